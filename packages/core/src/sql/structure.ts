/** SQL from a catalogue. */
export interface Expression {
  /** As the database spells it. */
  readonly sql: string;
  /** Respelled in standard SQL, as far as that is the same thing: no casts, plain strings, CURRENT_TIMESTAMP. */
  readonly standard: string;
  /** It needs a routine, a sequence or something else that is not copied. */
  readonly dependent?: boolean;
}

export interface ColumnDetails {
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
}

/** What a table has besides its columns and keys. */
export interface TableDetails {
  comment?: string;
  readonly columns: Map<string, ColumnDetails>;
  readonly indexes: Index[];
  readonly checks: { readonly name: string; readonly condition: Expression }[];
}

/** Something that no copy carries: a view, a trigger, a routine. */
export interface OtherObject {
  readonly kind: string;
  readonly name: string;
  readonly table?: string;
}

export class SchemaDetails {
  readonly tables = new Map<string, TableDetails>();
  readonly others: OtherObject[] = [];

  /** A table's details, which start out empty. */
  of(table: string): TableDetails {
    const details = this.tables.get(table) ?? { columns: new Map(), indexes: [], checks: [] };
    this.tables.set(table, details);
    return details;
  }
}
