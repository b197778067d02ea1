import type { Batch, Column, Json, Reject, RowCounts, Schema, TableName } from '../model/index.js';
import type { RunContext } from './context.js';
import type { Partition } from './partitioner.js';
import type { Transaction } from './state-store.js';

import type { WriteTracker } from './write-tracker.js';

export type Mode = 'create' | 'append' | 'replace' | 'upsert' | 'skip';

export const MODES = ['create', 'append', 'replace', 'upsert', 'skip'] as const satisfies Mode[];

/** Where rows go. Making one connects to nothing. */
export interface Sink {
  /** Identifies the database, if it is one, so that a source in the same database shares its connection limit. */
  readonly database?: string;
  /** What the target holds is replaced, so an input with nothing in it is refused. */
  readonly replaces?: boolean;
  /**
   * It only ever fills a new target, which nobody sees unless the run succeeds. A source may then guess its types, and
   * after a wrong guess the writer is aborted and the sink opened again.
   */
  readonly disposable?: boolean;
  /** For a sink that can commit rows together with a stream's checkpoint. */
  transactional?(context: RunContext): Transactional;
  /** Checks the target against the request and prepares it. If it throws, it leaves nothing behind. */
  open(context: RunContext, request: WriteRequest): Promise<Writer>;
  /** On another machine: a writer for some partitions of a write that is open, given its `shared.state`. */
  join?(context: RunContext, request: WriteRequest, state: Json): Promise<Writer>;
}

export interface WriteRequest {
  readonly schema: Schema;
  /** The schema was told from the first rows, so later ones may have more properties. */
  readonly inferred?: boolean;
  /** Set for each batch of a stream. A batch that is run again has the same time, and should replace its first output. */
  readonly batchTime?: number;
  /** The source's table, if it has one. */
  readonly table?: TableName;
  readonly partitions: readonly Partition[];
  /** A digest of everything that decides which rows arrive. */
  readonly job: string;
  /** @internal The source can be read again, so a partition that fails with a transient error is tried again. */
  readonly replayable?: boolean;
  /** @internal As the reader gives it. */
  readonly estimatedRows?: number;
  /** @internal From the `recovery` of the writer that this one replaces. */
  readonly continues?: string;
}

/** All that a writer needs. The order is `write` for each partition, then `publish`. A failure at any point leads to `abort`. */
export interface WriterCore {
  /** The target, for messages and the report. */
  readonly name: string;
  /**
   * Writes one partition, whose batches it may keep. If an earlier attempt turns out to have committed it, returns that
   * attempt's counts.
   */
  write(partition: number, batches: AsyncIterable<Batch>, tracker: WriteTracker): Promise<RowCounts | undefined>;
  /** Makes the rows visible. A sink that checks rows only now refuses them through a new tracker, and returns its counts. */
  publish(newTracker: () => WriteTracker): Promise<RowCounts | undefined>;
  /** Undoes what it can, once no other call is under way. If the target is not as it was, returns a sentence on what stands. */
  abort(): Promise<string | undefined>;
}

/** For a target with columns of its own. Every value is fitted to them before the writer sees it. */
export interface ColumnMatching {
  /** For each column of the request, the column that takes it, or undefined if it is left out. By default, itself. */
  readonly columns?: readonly (Column | undefined)[];
  /** For an inferred schema: more columns that rows may have a property for. `columns` then covers these too. */
  readonly spare?: readonly Column[];
  /** The target refuses a special value that it does not hold, so nobody needs to look for one beforehand. */
  readonly strict?: boolean;
}

/** What a writer promises beyond the core. None of it changes after `open`, and leaving any out is safe. */
export interface WriteGuarantees {
  /** How many calls of `write` may overlap. With the default of 1, the partitions come in order. */
  readonly concurrency?: number;
  /** It is done with the bytes of each batch when it asks for the next. They are then overwritten. */
  readonly releasesBatches?: boolean;
  /** @deprecated Use `releasesBatches`. Where a writer has this key, even as undefined, it wins. */
  readonly forgets?: boolean;
  /** It takes one partition at a time, and faster than one connection gives it, so the next is worth reading ahead. */
  readonly outpacesSource?: boolean;
  /** After a failed `write`, the same partition can be written again without doubling a row. */
  readonly retryable?: boolean;
  /** `abort` undoes all that was written. */
  readonly atomic?: boolean;
  /** There is nothing to write, so it gets neither `write` nor `publish`. */
  readonly skipped?: boolean;
}

/** For a writer that records its partitions in the target, for a later run or for other machines. */
export interface Resuming {
  /** The plan of the run that is being continued, and its finished partitions by number. Those get no `write`. */
  readonly resumed?: { readonly partitions: readonly Partition[]; readonly done: ReadonlyMap<number, RowCounts> };
  /** For a write that other machines can join. `written` is told of each partition that one of them has committed. */
  readonly shared?: { readonly state: Json; written(partition: number, counts: RowCounts): void };
  /** After `publish`, the rejects that it took from the trackers. A writer that has this has to take them all. */
  rejects?(): AsyncIterable<Reject>;
  /** The last call of a successful run, once the rejects are delivered: removes what was kept for resuming. */
  finish?(): Promise<void>;
}

/** @internal */
export interface Recovery {
  /** After a failed call: says what the target has lost, if anything. It fails if writing that again could double rows. */
  findLoss(): Promise<string | undefined>;
  /** Once no other call is under way: gives up the write, for a new writer that `continues` from what is left of it. */
  handOver(): Promise<string>;
}

/** A sink for the length of one run. */
export interface Writer extends WriterCore, ColumnMatching, WriteGuarantees, Resuming {
  /**
   * @internal A faster `write`, which cannot tell which row the target refuses. It then gives `refused`, with nothing of
   * the partition written. It also takes batches in its native `format`.
   */
  readonly bulk?: {
    readonly format: string | undefined;
    write(
      partition: number,
      batches: AsyncIterable<Batch>,
      tracker: WriteTracker,
    ): Promise<RowCounts | undefined | 'refused'>;
    /**
     * Faster still, and tried once before any `write`: takes the batches of all partitions, and then asks for the counts
     * of each. If it gives `refused` or fails with a transient error, none is written, and they come one by one.
     */
    readonly writeAll?: (
      batches: AsyncIterable<Batch>,
      counts: () => ReadonlyMap<number, RowCounts>,
    ) => Promise<undefined | 'refused'>;
  };
  /** @internal For a target that can lose what it has committed. */
  readonly recovery?: Recovery;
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
  /** For how many milliseconds a crash of the server can still lose a commit. By default, none. */
  commitDelayMs?(): Promise<number>;
  /** Creates the target if it is missing, and writes nothing. Not every database can do that inside a transaction. */
  readonly creator: Sink;
  /** Commits the work or rolls it back. */
  transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
  /** The sink as part of a transaction that one with the same `id` has begun. */
  within(transaction: Transaction): Sink;
}
