import type { Column, TableName } from '../schema/types.js';

export interface TableColumn extends Column {
  /** The database fills it when a row leaves it out. */
  readonly hasDefault?: boolean;
  /** The database computes it, and takes no value for it. */
  readonly generated?: boolean;
  /** It takes a value in INSERT but none in UPDATE. */
  readonly insertOnly?: boolean;
  /** The database changes it whenever its row is updated, unless the statement sets it. */
  readonly setOnUpdate?: boolean;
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
}

export const sameTable = (a: TableName, b: TableName): boolean => a.name === b.name && a.schema === b.schema;

/** Equal for the same table, for use in a Map. */
export const tableKey = ({ schema, name }: TableName): string => JSON.stringify([schema, name]);
