import type { TableName } from '../../model/index.js';
import type { TableInfo } from './catalog.js';

/** How publications, from which subscribers take changes row by row, bear on one table. The table need not exist. */
export interface Publication {
  /** The names of those publications. */
  readonly names: readonly string[];
  /** They take in every table that is created in its schema. */
  readonly takesNewTables: boolean;
  /** The database has subscribers. One that lacks a table or a column stops at the first change to it. */
  readonly subscribed: boolean;
  /** The statements that the database refuses, since subscribers could not tell which row is meant. */
  readonly refuses: readonly ('UPDATE' | 'DELETE')[];
  /** What the user can do, each as a sentence: about those statements, and to have a subscriber follow a new table. */
  readonly advice: { readonly identify: string; readonly follow: string };
}

/** Where one of rowferry's own tables stands. */
export interface OwnTable {
  /** A publication takes in the tables of its schema. */
  readonly inPublishedSchema: boolean;
  readonly hidden: boolean;
  /** Set if it is hidden and a crash has emptied it: what follows FROM to read its rows until it is restored. */
  readonly backup?: string;
}

/** Rows that were added, changed or deleted, by the text in the first `columns` of a table that has no NULLs. */
export interface ChangedRows {
  readonly columns: readonly string[];
  readonly keys: readonly (readonly string[])[];
}

/**
 * Keeps working tables and stored state from subscribers. A table that is not logged is not published, and a crash
 * empties it. A hidden table is one of those with a backup, which is durable, transactional and not published either.
 * Every call is part of the open transaction.
 */
export interface Publishing {
  /** Whether the database has any publication. Core asks once for each table that it writes, so it has to be cheap. */
  isUsed(): Promise<boolean>;
  /** Undefined if no publication has the table or would take it in. */
  describe(table: TableName): Promise<Publication | undefined>;
  /** The rows that a table has when it becomes logged are durable, and are sent to no subscriber. */
  setLogged(table: TableName, logged: boolean): Promise<void>;
  /** For a table that exists. Nobody else can hide or reveal it until the transaction ends. */
  describeOwn(table: TableName): Promise<OwnTable>;
  /** Hides a table with its rows. False if it was hidden already. Core never leaves a hidden table without rows. */
  hide(table: TableName): Promise<boolean>;
  /** Makes it an ordinary table again. False if it was one already. */
  reveal(table: TableName): Promise<boolean>;
  /** Comes before any change to a hidden table. It refills one that is empty, and fails if this user could not back it up. */
  restore(table: TableName): Promise<void>;
  /**
   * Has this transaction's COMMIT bring the backup up to date, with all that is committed and all that it commits. `changes`
   * spare it the rest of a large table, and are given only for one whose every change is backed up.
   */
  backUpOnCommit(table: TableName, changes?: ChangedRows): void;
  /** Drops the backup, if there is one. It comes before the table is dropped. */
  dropBackup(table: TableName): Promise<void>;
}

/** For a server whose replicas repeat its log, in which working tables are like any other. */
export interface ReplicationLog {
  /** Replicas would number rows otherwise than the server if two statements filled a table at once, so one does at a time. */
  readonly serialLoads: boolean;
  /** Every change is logged by its rows, so replicas know nothing of temporary tables. */
  readonly onlyRows?: boolean;
  /** A condition that is always true, with which a statement is logged by its rows, so that replicas need no stage. */
  readonly byRows?: string;
  /**
   * Comes before anything is written to a table, and gives warnings of what may stop a replica. It throws for a write
   * that the log cannot take. Without `existing`, the table is filled under a working name and then renamed.
   */
  check(table: TableName, write: { readonly existing?: TableInfo; readonly staged: boolean }): Promise<string[]>;
}

/** For a database that passes its changes on to others. */
export interface Replicating {
  readonly publishing?: Publishing;
  readonly replicationLog?: ReplicationLog;
}
