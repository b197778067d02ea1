import type { Batch, Cell, Column, Counter, NativeType, Schema, TableName } from '../../model/index.js';
import type { Allocator } from '../allocator.js';
import type { ForeignKey, TableInfo, Trigger } from './catalog.js';
import type { Dialect } from './dialect.js';
import type { LockExpiry, SilenceDetection } from './liveness.js';
import type { Replicating } from './replication.js';
import type { SchemaDetails } from './structure.js';

export type Intent = 'read' | 'write';

/** The way to one database. */
export interface Driver {
  /** Equal for two drivers of the same database, and free of secrets. */
  readonly id: string;
  /** Whatever else makes one driver's connections unlike another's, such as the user. Drivers share them if it is equal. */
  readonly login?: string;
  /** It is a server, which other machines can reach by the same address. */
  readonly remote?: boolean;
  /** The most connections that are of any use. */
  readonly maxConnections?: number;
  /** A reader keeps a writer from committing. */
  readonly readersBlockWriters?: boolean;
  /** The dialect, if it is known without connecting. A plan needs it for a database that does not exist yet. */
  readonly dialect?: Dialect;
  /** For an error from `connect`, which has no dialect to go by yet. */
  readonly diagnose?: Dialect['diagnose'];
  /** A source is never created. Core cannot watch for silence until this has settled, so it passes the run's limit. */
  connect(intent: Intent, signal?: AbortSignal, limits?: { readonly silenceTimeoutMs?: number }): Promise<Connection>;
}

export interface QueryResult {
  /** Every cell as text. */
  readonly rows: Cell[][];
  readonly affected: number;
}

/** Foreign keys that refer to a table and that `referencesTo` leaves out, since this user may not see their tables. */
export interface HiddenReferences {
  /** There is such a key. Otherwise there may be one. */
  readonly certain: boolean;
  /** The columns that they may refer to. */
  readonly columns: readonly string[];
  /** What would let this user see them, as a sentence. */
  readonly advice: string;
}

/**
 * What every connection has to do. Core makes one call at a time, unless the connection `pipelines`, and `close` may come
 * at any moment. All calls but `begin` and `close` are inside a transaction, which core ends with a query of COMMIT or
 * ROLLBACK.
 */
export interface ConnectionCore {
  readonly dialect: Dialect;
  query(sql: string, parameters?: readonly Cell[]): Promise<QueryResult>;
  /**
   * Streams a result whose columns are those of `schema`. It builds each batch in memory from `allocator`, if it likes,
   * and never touches a batch again once it has given it. If the caller stops early, the connection is closed next.
   */
  read(sql: string, schema: Schema, allocator?: Allocator): AsyncIterable<Batch>;
  /** Undefined if there is no such table or view. A name without a schema is looked up as a query would. */
  describeTable(table: TableName): Promise<TableInfo | undefined>;
  describeQuery(sql: string): Promise<Column[]>;
  /** The tables of a schema, or of the default one, whose names start with `prefix`. No views. */
  listTables(schema: string | undefined, prefix: string): Promise<TableName[]>;
  /** Ends the connection, and whatever it is doing. A call that is under way must reject. */
  close(): Promise<void>;
  /** Starts a transaction: to read, one that sees a single moment, or the shared `snapshot`. By default, `BEGIN`. */
  begin?(intent: Intent, snapshot?: string): Promise<void>;
}

/**
 * Saves round trips. Core then makes calls without waiting for earlier ones, and the connection promises three things.
 * Their first statements run in the order of the calls. Once a statement has failed, none after it has any effect until
 * a rollback, and a COMMIT commits nothing. Each of those calls rejects with the error of the one that failed.
 * No call is made while a `loadAll` or a COMMIT is under way. Those behind a `read` may settle only after it has ended.
 * Core does not take a Proxy's word for this.
 */
export interface Pipelining {
  readonly pipelines?: boolean;
}

/**
 * Stores rows faster than INSERTs do. Core asks `canLoad` first. A batch belongs to core again as soon as `load` has
 * settled, or `loadAll` has asked for the next. After an error, core rolls back, to a savepoint or altogether.
 */
export interface BulkLoading {
  /**
   * The bulk path: stores a text batch and gives the number of rows stored. By default `loadAll`, or else INSERTs. If the
   * connection `pipelines`, the batch may also be in the `nativeFormat`.
   */
  load?(table: string, columns: readonly Column[], batch: Batch): Promise<number>;
  /**
   * Stores many batches with one statement, and gives the number of rows stored. It is done with each when it asks for
   * the next. They are text, or all in the `nativeFormat` of the columns.
   */
  loadAll?(table: string, columns: readonly Column[], batches: Iterable<Batch> | AsyncIterable<Batch>): Promise<number>;
  /** False for columns that the bulk path cannot fill. They get INSERTs. */
  canLoad?(columns: readonly Column[]): boolean;
  /**
   * Names a form in which the values of these columns pass between two such databases faster than as text. If an allocator
   * has that `format`, `read` gets a statement that selects the bare columns, and gives native batches.
   */
  nativeFormat?(columns: readonly Column[]): string | undefined;
}

/**
 * Lets several connections read one moment. Core calls `shareSnapshot` after each `begin`. Without a name from that, it
 * calls `holdWrites` on one connection, has the others `begin`, and closes the first. With neither, one connection reads.
 */
export interface ParallelReading {
  /** Names this transaction's snapshot, for other connections to `begin` with. */
  shareSnapshot?(): Promise<string>;
  /**
   * For a database that cannot share a snapshot: holds off writes to all that the statements read, until the
   * connection closes. Returns the reason if it cannot.
   */
  holdWrites?(statements: readonly string[]): Promise<string | undefined>;
  estimateRows?(table: TableName): Promise<number | undefined>;
  /** Conditions that split a table by where its rows are stored. Each row of the snapshot meets exactly one. */
  splitPhysically?(table: TableName, count: number): Promise<string[] | undefined>;
}

/**
 * For a database whose snapshots do not hide TRUNCATE, RENAME or ALTER. One reader, the holder, locks all the run's tables
 * before the first row is read. Then either it can tell that they are as its snapshot has them (`guardSnapshot` and
 * `checkRead`), or it takes its snapshot after the locks (`beginHolding`).
 */
export interface TableHolding {
  /** Locks all that the queries read against such statements, until the transaction ends. It runs none of the queries. */
  holdTables?(queries: readonly string[]): Promise<void>;
  /** Starts the transaction anew and holds the tables, so that its snapshot is younger than its locks. */
  beginHolding?(queries: readonly string[]): Promise<void>;
  /**
   * Names a table that this transaction holds and that has changed since its snapshot. If there is none and a `guard` is
   * given, other connections can see by that name that this transaction still lasts.
   */
  guardSnapshot?(guard?: string): Promise<string | undefined>;
  /**
   * Asked after each read. Says whether the `guard` still stands, and names a table that has changed in a way that no lock
   * prevents. A `plain` read was of one table without heirs.
   */
  checkRead?(guard: string, plain: boolean): Promise<{ guarded: boolean; changed?: string }>;
  /** A text that changes with a table's columns, if that is cheaper than `describeTable`. */
  tableVersion?(table: TableName): Promise<string | undefined>;
}

/**
 * Keeps a run out of deadlocks with a database's other users. A write first tries with brief waits, and is rolled back if it
 * is blocked. It then tries again after `excludeWriters`. All of this lasts until the transaction ends.
 */
export interface LockWaiting {
  /**
   * A statement that does not get a lock soon fails with an error that is diagnosed as `blocked`. `none` is for a reader's
   * locks on tables. `brief` is for a writer's, and is too short to make another transaction the victim of a deadlock.
   */
  limitLockWaits?(limit: 'none' | 'brief' | 'usual'): Promise<void>;
  /**
   * Lets the transactions that are writing to these tables finish, and keeps new ones waiting. Readers go on. It may wait
   * longer for the first table, and leaves the waits `brief`. Gives the reason if this user cannot do it.
   */
  excludeWriters?(tables: readonly TableName[]): Promise<string | undefined>;
  /**
   * For a server on which even a brief wait can make a victim of another: whether others are writing to a table, or have
   * in the last `seconds`. If so, they are excluded from the first try.
   */
  hasWriters?(table: TableName, seconds: number): Promise<boolean>;
  /**
   * Whether another transaction is waiting for a lock that this one holds, having written to the table. In doubt, true.
   * Without it, several partitions are staged and never share one long transaction.
   */
  isAwaited?(table: TableName): Promise<boolean>;
}

/** For a database whose columns hold any value. It is asked once for each source, before `read`, in the same snapshot. */
export interface TypeInference {
  /**
   * For columns whose declared type promises nothing: their types as the values that these queries give have them. If it
   * `mayGuess`, it can mark columns as `guessed` instead. `read` then has to fail for a value that is not of the type.
   */
  inspect?(queries: readonly string[], columns: readonly Column[], mayGuess: boolean): Promise<Column[]>;
}

/** What core asks before it changes a table that exists. It takes a member that is left out to have found nothing. */
export interface WriteGuards {
  /** Takes a lock that lasts until the connection ends, however it ends. False if someone else has it. */
  tryLock?(name: string): Promise<boolean>;
  /** The foreign keys that point at a table. */
  referencesTo?(table: TableName): Promise<ForeignKey[]>;
  /** Undefined if `referencesTo` is known to have given every key. */
  hiddenReferences?(table: TableInfo): Promise<HiddenReferences | undefined>;
  /** The enabled triggers of a table and its partitions, or of the tables under a view. `hidden` if this user would not be shown any. */
  triggersOn?(table: TableInfo): Promise<Trigger[] | 'hidden'>;
}

/** Spares a job of many tables a request for each. */
export interface BulkDescribing {
  /** What `describeTable` would give for each of these names, in their order. Core passes a few hundred at most. */
  describeTables?(tables: readonly TableName[]): Promise<(TableInfo | undefined)[]>;
}

/** What a whole-database copy needs besides the rows. `createTypes` comes before the tables, and `addConstraint` after. */
export interface SchemaCopying {
  /** Defaults, indexes, checks, comments and other objects: of a schema, or of one table in it. */
  describeSchema?(schema: string | undefined, table?: string): Promise<SchemaDetails>;
  /** Creates those of a new table's user-defined types that are missing. Gives the statements that drop them again. */
  createTypes?(types: NonNullable<NativeType['requires']>): Promise<string[]>;
  /** For a database without ALTER TABLE ADD CONSTRAINT. The rows have been checked, and the clause may be there already. */
  addConstraint?(table: TableName, clause: string): Promise<void>;
}

/** Keeps a target from handing out an id that has been used. */
export interface CounterCopying {
  /** The counters of a table, by column. It is asked once of each source table that has an `autoIncrement` column. */
  describeCounters?(table: TableName): Promise<ReadonlyMap<string, Counter>>;
  /**
   * Moves the counters behind these columns past their greatest value, and on to the source's position where `next` has
   * one for the column. A counter never moves back. It runs in the transaction that stores the last rows, and may be
   * repeated. Returns a warning for each counter that it could not move.
   */
  advanceCounters?(table: TableName, columns: readonly string[], next?: ReadonlyMap<string, string>): Promise<string[]>;
  /** For counters that stay past the ids of rows that were rolled back: notes where they are, before any row is stored. */
  markCounters?(table: TableName): Promise<string | undefined>;
  /** After a failed write, puts them back to that mark if no id could then be given twice. It may commit. Gives a warning. */
  rewindCounters?(table: TableName, mark: string): Promise<string | undefined>;
}

/**
 * For a server that can answer a COMMIT before it is on disk. Where a transaction can ask for a durable COMMIT,
 * `begin('write')` asks, and these are left out.
 */
export interface AsynchronousCommit {
  /**
   * Set if a crash may lose the commits of the last `delayMs`, though none without all that came after it. Core then looks
   * for its commits before it relies on them, and takes creating, renaming or dropping a table to make them durable.
   * `setting` is for messages.
   */
  readonly asynchronousCommit?: { readonly setting: string; readonly delayMs: number };
  /** The whole seconds since the server started. It shows a crash to a user who may not keep a ledger. */
  uptime?(): Promise<number>;
}

/** What is known of the server once it is connected. It stays the same for the life of the connection. */
export interface ServerFacts {
  /** Where a table is created if its name has no schema. */
  defaultSchema?(): Promise<string | undefined>;
  /** What the user should know about this server, such as that it is not one the connector is tested on. */
  readonly warning?: string;
  /** The server runs on this machine. */
  readonly sharesCores?: boolean;
  /** It leads to a pooler, where a transaction may have to wait for another to end. */
  readonly pooled?: boolean;
  /** It took no writes when it was connected to, like a standby. */
  readonly readOnly?: boolean;
}

/** One connection: its core, and those members of each capability that its database has. */
export interface Connection
  extends ConnectionCore,
    Pipelining,
    BulkLoading,
    ParallelReading,
    TableHolding,
    LockWaiting,
    TypeInference,
    WriteGuards,
    BulkDescribing,
    SchemaCopying,
    CounterCopying,
    SilenceDetection,
    LockExpiry,
    AsynchronousCommit,
    Replicating,
    ServerFacts {}
