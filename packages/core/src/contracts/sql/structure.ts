/** SQL from a catalogue. */
export interface Expression {
  /** As the database spells it. */
  readonly sql: string;
  /** Respelled in standard SQL, as far as that is the same thing: no casts, plain strings, CURRENT_TIMESTAMP. */
  readonly standard: string;
  /** It needs a routine, a sequence or something else that is not copied. */
  readonly dependent?: boolean;
  /** Its current date or time is in UTC, whatever the session's zone. */
  readonly utc?: boolean;
}

/**
 * Something about a table, column, index, check or key that only its own kind of database has. A copy into another kind
 * lists it in `notCarried`. A copy within the kind carries it by its `clause` or its `statement`. With neither, it is
 * taken to be part of its owner's `native` SQL. What no copy carries belongs in `SchemaDetails.others`.
 */
export interface Property {
  /** What `notCarried` calls it, such as `invisibility`. It is listed under its owner's name. */
  readonly kind: string;
  readonly reason?: string;
  /** Goes at the end of its owner's declaration. That of a table goes into `NewTable.options`. */
  readonly clause?: string;
  /** Sets it once the rows are in and its owner is built. It gets the target's names of both, quoted. */
  readonly statement?: (table: string, owner: string) => string;
  /** An index, check or foreign key would do harm without it, so a target that cannot have it gets neither. */
  readonly essential?: boolean;
  /** Another kind of database loses nothing by it, so it is not listed there. */
  readonly unlisted?: boolean;
  /** It is a table's, and is listed if a column of that table is cast. */
  readonly needsTypes?: boolean;
}

export interface ColumnDetails {
  readonly properties?: readonly Property[];
  /**
   * Its type within its own kind of database, where the table's properties call for another than `native.sql`.
   * It goes with a property that `needsTypes`, if the table has one.
   */
  readonly type?: string;
  /** The name of the sequence that only its counter uses. */
  readonly sequence?: string;
  readonly comment?: string;
  /** Left out for the counter of an auto-increment column. */
  readonly default?: Expression;
  /** A clause that only this kind of database has, such as ON UPDATE CURRENT_TIMESTAMP. */
  readonly clause?: string;
}

/** Any index but the primary key. */
export interface Index {
  readonly name: string;
  readonly unique: boolean;
  /** Left out unless it is an ordinary index on whole columns. */
  readonly columns?: readonly { readonly name: string; readonly descending?: boolean }[];
  readonly where?: Expression;
  /** How its own kind of database builds it: `CREATE <kind> INDEX name ON table <rest>`, or as a constraint. */
  readonly native?: { readonly kind: string; readonly rest: string } | { readonly constraint: string };
  readonly properties?: readonly Property[];
}

/** What a primary or foreign key has besides that which `TableInfo` tells. */
export interface KeyDetails {
  /**
   * How its own kind of database declares it. For a primary key, all from `PRIMARY KEY` on. For a foreign key, what
   * follows `REFERENCES parent (columns)`.
   */
  readonly native?: string;
  readonly properties?: readonly Property[];
}

/** What a table has besides its columns and keys. */
export interface TableDetails {
  comment?: string;
  readonly columns: Map<string, ColumnDetails>;
  readonly indexes: Index[];
  readonly checks: {
    readonly name: string;
    readonly condition: Expression;
    readonly properties?: readonly Property[];
  }[];
  properties?: Property[];
  /** `name` is that of its constraint, which is kept within one kind of database. */
  primaryKey?: KeyDetails & { readonly name?: string };
  /** By the keys' names. */
  foreignKeys?: Map<string, KeyDetails>;
}

/** Something that no copy carries: a view, a trigger, a routine, or what the catalogue may hide from this user. */
export interface OtherObject {
  readonly kind: string;
  readonly name: string;
  readonly table?: string;
  readonly reason?: string;
}

export class SchemaDetails {
  readonly tables = new Map<string, TableDetails>();
  readonly others: OtherObject[] = [];
  /** The user-defined types, named as in `NativeType.requires`, each with the statement that creates it. */
  types?: Map<string, string>;
  /** The bare names of those types, each with its values if it is an enum. */
  typeNames?: Map<string, readonly string[] | undefined>;
  /** The collation of text columns that name none, unless it compares bytes. */
  defaultCollation?: string;

  /** A table's details, which start out empty. */
  of(table: string): TableDetails {
    const details = this.tables.get(table) ?? { columns: new Map(), indexes: [], checks: [] };
    this.tables.set(table, details);
    return details;
  }
}
