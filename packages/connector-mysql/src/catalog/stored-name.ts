import type { Cell, TableName } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { literal, quote } from '../dialect/dialect.js';

/** A table's name as the catalogue has it. */
export type StoredName = Required<TableName>;

export const qualified = ({ schema, name }: StoredName): string => `${quote(schema)}.${quote(name)}`;

/** The condition for one table in a view of information_schema. */
export const about = ({ schema, name }: StoredName, schemaColumn = 'TABLE_SCHEMA'): string =>
  `${schemaColumn} = ${literal(schema)} AND TABLE_NAME = ${literal(name)}`;

/** The server keeps a temporary table for each until the request ends. */
export const TABLES_PER_REQUEST = 32;

/**
 * The rows of a view of information_schema for each of these tables. Each has a query of its own in a union, since a list
 * of names would be compared otherwise than one name is looked up, and would have the whole database searched.
 */
export async function aboutEach(
  ask: Ask,
  view: string,
  list: string,
  tables: readonly StoredName[],
): Promise<Cell[][][]> {
  const found = tables.map((): Cell[][] => []);
  const queries = tables.map(
    (table, i) => `SELECT ${i}, ${list} FROM information_schema.${view} WHERE ${about(table)}`,
  );
  while (queries.length > 0)
    for (const [place, ...row] of await ask(queries.splice(0, TABLES_PER_REQUEST).join(' UNION ALL ')))
      found[Number(place)].push(row);
  return found;
}
