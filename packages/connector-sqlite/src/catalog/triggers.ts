import type { TableName, Trigger } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';
import type { Catalog } from './catalog.js';

const EVENT = /\b(?:INSERT|UPDATE|DELETE)\b/i;

/** A trigger cannot be disabled, but it can be dropped and created again in one transaction. */
export async function triggersOn(catalog: Catalog, table: TableName): Promise<Trigger[]> {
  const rows = await catalog.all<{ name: string; sql: string }>(
    "SELECT name, sql FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE ORDER BY rowid",
    table.name,
  );
  return rows.map(({ name, sql }) => ({
    name,
    events: [EVENT.exec(sql.replace(new RegExp(dialect.opaque, 'g'), ' '))?.[0].toUpperCase()] as Trigger['events'],
    switches: { off: [`DROP TRIGGER ${dialect.quote(name)}`], on: [sql] },
  }));
}
