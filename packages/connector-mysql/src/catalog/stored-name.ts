import type { TableName } from '@rowferry/core/connector';
import { literal, quote } from '../dialect/dialect.js';

/** A table's name as the catalogue has it. */
export type StoredName = Required<TableName>;

export const qualified = ({ schema, name }: StoredName): string => `${quote(schema)}.${quote(name)}`;

/** The condition for one table in a view of information_schema. */
export const about = ({ schema, name }: StoredName, schemaColumn = 'TABLE_SCHEMA'): string =>
  `${schemaColumn} = ${literal(schema)} AND TABLE_NAME = ${literal(name)}`;
