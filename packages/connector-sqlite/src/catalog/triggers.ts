import type { TableName, Trigger } from '@rowferry/core/connector';
import { all, type Session } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';

const EVENT = /\b(?:INSERT|UPDATE|DELETE)\b/i;

/** A trigger cannot be disabled, but it can be dropped and created again in one transaction. */
export async function triggersOn(session: Session, table: TableName): Promise<Trigger[]> {
  const rows = await all<{ name: string; sql: string }>(
    session,
    "SELECT name, sql FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE ORDER BY rowid",
    table.name,
  );
  return rows.map(({ name, sql }) => ({
    name,
    events: [EVENT.exec(sql.replace(new RegExp(dialect.opaque, 'g'), ' '))?.[0].toUpperCase()] as Trigger['events'],
    switches: { off: [`DROP TRIGGER ${dialect.quote(name)}`], on: [sql] },
  }));
}
