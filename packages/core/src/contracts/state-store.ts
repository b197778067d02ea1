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
