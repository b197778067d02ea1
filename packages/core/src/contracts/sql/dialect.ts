import type { Column, NativeType, TableName } from '../../model/index.js';
import type { TypeMapping } from './type-mapping.js';

/** What an error from the driver means. */
export interface Diagnosis {
  readonly kind: /** Worth another try: a lost connection, a deadlock, a busy database. */
    | 'transient'
    /** The fault is in the rows: a bad value or a broken constraint. */
    | 'data'
    | 'privilege'
    | 'other';
  /** For a transient error: the whole database is shut for now, so the run waits as in an outage and counts no tries. */
  readonly unavailable?: boolean;
  readonly message?: string;
  /** The server takes no writes. If it took them earlier in the run, core waits for a failover to end. */
  readonly readOnly?: boolean;
  /** A transient error that says the statement did not get a lock. */
  readonly blocked?: boolean;
  readonly column?: string;
  readonly constraint?: string;
  /** For a database that does not say which foreign key a row breaks. Core then looks for it. */
  readonly violates?: 'foreign key';
  /** The name or the expression of a check that a row breaks. */
  readonly check?: string;
}

/** A table that is about to be created. */
export interface NewTable {
  readonly columns: readonly {
    readonly column: Column;
    /** The type. */
    readonly sql: string;
    /** What follows NOT NULL. */
    readonly suffix?: string;
    /** A free name for the sequence behind its counter, where the source has one of that name. */
    readonly sequence?: string;
  }[];
  readonly key: readonly string[];
  /** Declares the key, in place of `PRIMARY KEY (…)`. */
  readonly keyClause?: string;
  /** The clauses of the table's own properties, for `createTable` to put after the list of columns. */
  readonly options?: readonly string[];
}

/** A type such as `varchar(40) COLLATE "C"`, in parts. */
export interface ParsedType {
  /** Without its collation and character set. */
  readonly bare: string;
  /** In lower case, as the type table lists it. `*` if it is more than a name and numbers. */
  readonly name: string;
  readonly numbers: readonly number[];
  readonly collation?: string;
  /** The collation compares bytes, as a new table in any other kind of database does. */
  readonly bytewise?: boolean;
}

/** What every dialect has to give. */
export interface DialectCore {
  readonly name: string;
  readonly types: readonly TypeMapping[];
  diagnose(error: unknown): Diagnosis;
}

/** How names, values and queries are written. It is all that reading a database takes. */
export interface SqlSyntax {
  quote(identifier: string): string;
  literal(text: string): string;
  /** Marks bound value number `n`, from 1. Without it, values are written as literals. */
  readonly placeholder?: (n: number) => string;
  readonly maxParameters: number;
  readonly maxStatementBytes: number;
  /** Matches a string, quoted name or comment, inside which `?` and `;` mean nothing. */
  readonly opaque: RegExp;
  /** Makes a query fit to be selected from, with its order kept. */
  subquery(sql: string): string;
  /** Tables can be named `schema.table`. */
  readonly schemas: boolean;
  /** The names that are one if they differ only in case. */
  readonly caseless: readonly ('table' | 'column')[];
  /** The name under which the database stores a new table or finds a schema, if it folds names. */
  readonly storedName?: (name: string) => string;
  /** Says why the database would refuse or shorten a name. */
  checkName(name: string): string | undefined;
  /** For a database whose tables have `heirs`. Names are quoted. */
  readonly inheritance?: {
    /** Names a table's own rows, after FROM. */
    only(table: string): string;
    /** A condition for the rows that are stored in none of these tables. `prefix` qualifies a column. */
    notIn(tables: readonly string[], prefix: string): string;
  };
}

/** How the database treats the types of its type table. */
export interface TypeRules {
  /** The database refuses a special value that a column does not hold, and never changes it quietly. */
  readonly strict: boolean;
  /** A column stores values of any type, whatever it was declared as. */
  readonly flexibleTypes: boolean;
  /** Takes apart one of its own types, as a column declares it. By default it is read as standard SQL. */
  readonly parseType?: (sql: string) => ParsedType;
  /** Whether this key column takes 'a' and 'a ' for equal only because the server has no collation that tells them apart. */
  readonly ignoresTrailingSpaces?: (column: Column) => boolean;
}

/**
 * Making tables. Core calls `adjustTable` on a design, and `createTable` under a working name. Once the rows are in, it
 * calls `renameTable` and then `finishTable`, in one transaction.
 */
export interface TableCreation {
  /** Has the last word on a new table's types, for limits that span its columns. */
  adjustTable(table: NewTable): NewTable;
  /**
   * `body` is the list of columns and constraints. A `stage` is scratch space that no crash needs to spare. A `target`
   * comes with its `design`, which has its options and its columns' counters.
   */
  createTable(
    table: string,
    body: string,
    role: 'target' | 'ledger' | 'stage' | 'temporary',
    design?: NewTable,
  ): string;
  renameTable(from: string, to: TableName): string;
  /** If set, new tables are loaded without their key, and these statements add it. They must be transactional. */
  readonly finishTable?: (name: TableName, table: NewTable) => string[];
  /** Drops a temporary table if it exists, without ending the transaction. */
  dropTemporary(table: string): string;
  /** CREATE TABLE is part of a transaction. */
  readonly transactionalDdl: boolean;
}

/**
 * Moving rows from a staging table into one that exists. In one transaction, core runs `lockTable`, then `updateFrom` for
 * an upsert, then `insertInto`. If a row is refused, it repeats those two in savepoints, on ranges of `rowNumber`.
 */
export interface StagedWrites {
  /** The start of an INSERT that stores given ids as given and fails on a conflict. */
  insertInto(table: string, columns: string): string;
  /** Updates `table` (alias `t`) from the matching rows of `stage` (alias `s`). A `hint` follows the alias `t`. */
  updateFrom(
    table: string,
    stage: string,
    on: string,
    set: readonly [column: string, value: string][],
    hint?: string,
  ): string;
  /** Follows a table's alias to have its rows looked up by primary key, where stale statistics could have it scanned for each. */
  readonly primaryKeyHint?: string;
  /** Keeps other writers out of a table until the transaction ends, and lets readers in. */
  readonly lockTable?: (table: string) => string;
  /** Ends a SELECT so that it sees the latest committed rows, where a writing transaction otherwise reads a snapshot. */
  readonly lockingRead?: string;
  /** Declares a column that numbers the rows of a staging table. Without one, a refused row cannot be singled out. */
  readonly rowNumber?: string;
  /** It has SAVEPOINT. Without it, a row that the database refuses fails the run, and cannot be set aside. */
  readonly savepoints: boolean;
  /** False if it has no RANK() OVER. An upsert then finds the latest version of a row with a join. */
  readonly windowFunctions?: boolean;
  /** The statement that turns the checks of foreign keys on or off, inside a transaction. */
  readonly foreignKeyChecks?: (on: boolean) => string;
  /** Without that: joins statements into one, at whose end the foreign keys are checked. */
  readonly combineStatements?: (statements: readonly string[]) => string;
  /** @deprecated Use `combineStatements`. */
  readonly together?: (statements: readonly string[]) => string;
}

/**
 * Lets an upsert leave alone the rows that it would not change, and spare a large one work. Without `identical`, it
 * updates every row that it matches. Core does so too where a trigger would fire, for a view and under row security.
 */
export interface ChangeDetection {
  /**
   * A condition on a row of the stage, `s`, and one of the target, `t`, whose columns have the same types. It is true only
   * if they hold exactly the same in all these columns, and is never NULL. Equality is not enough: a collation may take 'a'
   * for 'A', and a number 1.0 for 1.00. A row for which it is wrongly false is only updated without need.
   */
  readonly identical?: (columns: readonly Column[]) => string;
  /**
   * For a database without `lockTable` whose writers run side by side: ends a SELECT so that it locks rows as an UPDATE
   * does. If this user may not run that SELECT, the transaction has to stay usable.
   */
  readonly lockForUpdate?: string;
  /**
   * Set if a large stage is merged faster in ranges of this many rows. `rowNumber` then has to be indexed, and constraints
   * have to be checked row by row.
   */
  readonly rowsPerMerge?: number;
  /**
   * Creates a temporary table that is much cheaper to fill than a stage, and to empty with DELETE. It has to outlast its
   * transaction, and need not roll back. With this and `rowsPerMerge`, a large upsert is merged as it is read.
   * `columns` are given for a table that holds little more than `rowsPerMerge` rows at a time.
   */
  readonly createBuffer?: (table: string, body: string, columns?: readonly Column[]) => string;
}

/** Which indexes a whole-database copy can build. It lists the others as not carried. */
export interface IndexSupport {
  /** Where the name of an index has to be unique. */
  readonly indexNames: 'schema' | 'table';
  /** The list of an index's columns, for a database that cannot index every type whole. */
  indexColumns(columns: readonly { readonly name: string; readonly sql: string }[], unique: boolean): string[];
  readonly partialIndexes: boolean;
  /** False if it accepts DESC in an index and then ignores it. */
  readonly descendingIndexes?: boolean;
  /** A unique index takes no longer strings than a primary key, so its columns are sized as those of one. */
  readonly sizesUniqueKeys?: boolean;
}

/** Likewise for checks and foreign keys, which are added after the rows and the indexes. */
export interface ConstraintSupport {
  /** A table can be given checks and foreign keys after its rows. Without that, a copy lists them as not carried. */
  readonly addsConstraints: boolean;
  /** False if it accepts a check and then ignores it. A copy then lists checks as not carried. */
  readonly enforcesChecks?: boolean;
  /** It refuses a check and a foreign key's action on one column. Checks are then added last, so that the key stays. */
  readonly checksAfterKeys?: boolean;
  readonly deferrableKeys: boolean;
  /** False if a foreign key cannot have the action SET DEFAULT. */
  readonly setDefaultAction?: boolean;
  /** The columns of a foreign key need the very types of those that they refer to. */
  readonly keysNeedOneType: boolean;
}

/** Likewise for what a column has besides its type. */
export interface ColumnSupport {
  /** What follows DEFAULT for a column of the type `sql`: for a value in SQL, or for the current date or time. */
  defaultOf(
    sql: string,
    value: { readonly sql: string } | { readonly now: 'date' | 'time' | 'timestamp'; readonly utc?: boolean },
  ): string;
  /** Whether it takes what `defaultOf` gave. By default it does. */
  readonly takesDefault?: (sql: string) => boolean;
  /** False if `defaultOf` cannot heed `utc`. */
  readonly utcDefaults?: boolean;
  /** In a whole database, any integer column keeps its counter. Otherwise only a primary key of one column does. */
  readonly countersAnywhere?: boolean;
  /** A type with only these values. `name` is free, should it need one. Without it, a check does the job. */
  readonly enumType?: (name: TableName, values: readonly string[]) => NativeType | undefined;
  /** The statement that sets the comment of a table or a column. Undefined if it takes none, or only inline. */
  commentOn(table: string, column: string | undefined, text: string): string | undefined;
  readonly inlineComment?: (text: string) => string | undefined;
  /** Says why this server cannot take a piece of SQL from its own kind of database: it is older than the source, say. */
  readonly lacks?: (sql: string) => string | undefined;
}

/**
 * How one kind of database spells things. Its functions only make text: they keep no state, and are called in any order.
 * Tables and columns come to them quoted, unless they come as objects.
 */
export interface Dialect
  extends DialectCore,
    SqlSyntax,
    TypeRules,
    TableCreation,
    StagedWrites,
    ChangeDetection,
    IndexSupport,
    ConstraintSupport,
    ColumnSupport {}
