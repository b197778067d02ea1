import type { Sink } from './sink.js';

/** Named texts that one job keeps in a database. */
export interface StateStore {
  /** Gives one entry, and keeps other transactions from it until this one ends. */
  hold(entry: string): Promise<string | undefined>;
  read(): Promise<Map<string, string>>;
  /** Sets entries, and removes those whose text is undefined. Names have up to 64 characters. All text is ASCII. */
  write(changes: ReadonlyMap<string, string | undefined>): Promise<void>;
}

export interface Transaction {
  /** The job's entries as this transaction sees them. */
  journal(job: string): StateStore;
}

/** A sink whose rows can commit together with a job's state. The connections last as long as its context. */
export interface Transactional {
  /** Equal for sinks that can share a transaction. */
  readonly id: string;
  /** The target, if the sink names one. */
  readonly name: string | undefined;
  /** For a target in another schema than the state, whose `name` does not say so: its name with the schema, and whether it is there. */
  qualify?(): Promise<{ readonly name: string; readonly exists: boolean } | undefined>;
  /** Whether the target is there. */
  exists?(): Promise<boolean>;
  /** Writing no rows changes the target. */
  readonly replaces: boolean;
  /** Fails if the target's being there is an error for a job that has never run. */
  check(): Promise<void>;
  /** Makes room for state, and keeps other processes from this job. False if one has it. */
  reserve(job: string): Promise<boolean>;
  /** Creates the target if it is missing, and writes nothing. Not every database can do that inside a transaction. */
  readonly creator: Sink;
  /** Commits the work or rolls it back. */
  transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
  /** The sink as part of a transaction that one with the same `id` has begun. */
  within(transaction: Transaction): Sink;
}
