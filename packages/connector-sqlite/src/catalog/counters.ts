import type { Counter, TableName } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';
import { fitsInt64 } from '../engine/insert.js';
import type { Catalog } from './catalog.js';

/** Without AUTOINCREMENT, a new row gets the greatest id plus one, and nothing is remembered. */
async function countedColumn(catalog: Catalog, table: string): Promise<string | undefined> {
  return (await catalog.definitionOf(table)).autoincrement ? (await catalog.primaryKeyOf(table))[0] : undefined;
}

async function lastId({ session }: Catalog, table: string): Promise<bigint> {
  const { rows } = await session.call('query', 'SELECT CAST(seq AS INTEGER) FROM sqlite_sequence WHERE name = ?', [
    table,
  ]);
  return BigInt(rows[0]?.[0] ?? 0);
}

export async function describeCounters(catalog: Catalog, { name }: TableName): Promise<Map<string, Counter>> {
  const column = await countedColumn(catalog, name);
  if (column === undefined) return new Map();
  const last = await lastId(catalog, name);
  return new Map([[column, { next: String(last > 0n ? last + 1n : 1n) }]]);
}

/** SQLite itself keeps a counter past the ids that are stored. */
export async function advanceCounters(
  catalog: Catalog,
  { name }: TableName,
  positions: ReadonlyMap<string, string> | undefined,
): Promise<string[]> {
  const column = positions?.size ? await countedColumn(catalog, name) : undefined;
  const next = column === undefined ? undefined : positions?.get(column);
  if (next === undefined) return [];
  const last = BigInt(next) - 1n;
  if (last <= (await lastId(catalog, name))) return [];
  if (!fitsInt64(String(last)))
    return [`The source's next id, ${next}, is out of range for ${name}.${column}, which goes on from its own.`];
  const table = dialect.literal(name);
  await catalog.session.call(
    'exec',
    `DELETE FROM sqlite_sequence WHERE name = ${table}; INSERT INTO sqlite_sequence VALUES (${table}, ${last})`,
  );
  return [];
}
