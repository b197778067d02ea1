import type { Column, TableName } from '../../model/index.js';

export interface TableColumn extends Column {
  /** The database fills it when a row leaves it out. */
  readonly hasDefault?: boolean;
  /** The database computes it, and takes no value for it. */
  readonly generated?: boolean;
  /** It takes a value in INSERT but none in UPDATE. */
  readonly insertOnly?: boolean;
  /** The database changes it whenever its row is updated, unless the statement sets it. */
  readonly setOnUpdate?: boolean;
  /** This user may not select it. */
  readonly unreadable?: boolean;
  /** Its type in a staging table, where a unique index compares its values otherwise than the column does. */
  readonly stageType?: string;
}

export interface UniqueKey {
  readonly name: string;
  readonly columns: readonly string[];
}

export type ReferentialAction = 'NO ACTION' | 'RESTRICT' | 'CASCADE' | 'SET NULL' | 'SET DEFAULT';

export interface ForeignKey {
  readonly name: string;
  readonly table: TableName;
  readonly columns: readonly string[];
  readonly parent: TableName;
  readonly parentColumns: readonly string[];
  readonly onUpdate: ReferentialAction;
  readonly onDelete: ReferentialAction;
  readonly deferral?: 'DEFERRABLE' | 'DEFERRABLE INITIALLY DEFERRED';
  /** Row security may hide rows of `table` from this user, which the key's actions reach all the same. */
  readonly rowsHidden?: boolean;
}

/** Something that runs when a table's rows change, and may change them or other tables. */
export interface Trigger {
  readonly name: string;
  readonly events: readonly ('INSERT' | 'UPDATE' | 'DELETE')[];
  /** The statements that switch it off and on again within a transaction, unseen by others. */
  readonly switches?: { readonly off: readonly string[]; readonly on: readonly string[] };
}

export interface TableInfo {
  /** As the catalogue spells it, with its schema. */
  readonly name: TableName;
  readonly view?: boolean;
  readonly columns: readonly TableColumn[];
  readonly primaryKey?: UniqueKey;
  /** Unique constraints and indexes over whole columns and all rows, the primary key aside. */
  readonly uniqueKeys?: readonly UniqueKey[];
  readonly foreignKeys?: readonly ForeignKey[];
  /** The storage engine, if it is one that cannot roll back. */
  readonly withoutTransactions?: string;
  /** The bulk path would not do for it all that an INSERT does. */
  readonly needsInserts?: boolean;
  /** What follows FROM to read it, where its name alone will not do. Its columns are qualified with its name. */
  readonly readAs?: string;
  /** What a reader should be told, in whole sentences: that this user may see only some of its columns or rows, say. */
  readonly caveats?: readonly string[];
  /** Row security may hide some of its rows from this user, or keep them from being deleted. */
  readonly rowsHidden?: boolean;
  /** The tables that inherit from it or are its partitions, at any depth. A query of it gives their rows too. */
  readonly heirs?: readonly TableName[];
  /** The tables that it is an heir of. */
  readonly ancestors?: readonly TableName[];
  /** How rows that are inserted into it reach its heirs, if they do: as its partitions, or by a trigger or rule. */
  readonly routing?: 'partitions' | 'triggers';
}

export const sameTable = (a: TableName, b: TableName): boolean => a.name === b.name && a.schema === b.schema;

/** Equal for the same table, for use in a Map. */
export const tableKey = ({ schema, name }: TableName): string => JSON.stringify([schema, name]);
