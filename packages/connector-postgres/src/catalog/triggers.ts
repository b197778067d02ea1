import { quoteTable, type TableName, type Trigger } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';

/**
 * The triggers and rules that fire, of a table and of those below it. Foreign keys are internal triggers, and stay on. A
 * view's own INSTEAD OF triggers and rules are how rows get through it.
 */
const TRIGGERS = `
  WITH RECURSIVE tables(oid) AS (
    SELECT $1::regclass::oid UNION SELECT below FROM tables, LATERAL (
      SELECT inhrelid FROM pg_inherits WHERE inhparent = tables.oid
      UNION SELECT refobjid FROM pg_rewrite r JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass)
      WHERE ev_class = tables.oid AND ev_type = '1') AS under(below))
  SELECT tgrelid::regclass::text, 'TRIGGER', tgname, tgenabled,
    concat_ws(' ', CASE WHEN tgtype & 4 > 0 THEN 'INSERT' END, CASE WHEN tgtype & 8 > 0 THEN 'DELETE' END,
      CASE WHEN tgtype & 16 > 0 THEN 'UPDATE' END)
  FROM pg_trigger WHERE tgrelid IN (TABLE tables) AND tgenabled IN ('O', 'A') AND (NOT tgisinternal OR tgconstraint = 0)
    AND tgtype & 64 = 0
  UNION ALL
  SELECT ev_class::regclass::text, 'RULE', rulename, ev_enabled,
    CASE ev_type WHEN '2' THEN 'UPDATE' WHEN '3' THEN 'INSERT' ELSE 'DELETE' END
  FROM pg_rewrite WHERE ev_class = $1::regclass AND ev_enabled IN ('O', 'A') AND ev_type <> '1'
    AND NOT EXISTS (SELECT FROM pg_class WHERE oid = ev_class AND relkind = 'v')
  ORDER BY 3, 1`;

/** `session_replication_role` would take a superuser, and would turn off the checks of foreign keys too. */
export async function triggersOn(ask: Ask, table: TableName): Promise<Trigger[]> {
  const rows = (await ask(TRIGGERS, [quoteTable(dialect, table)])) as string[][];
  return rows.map(([owner, kind, name, enabled, events]) => {
    const alter = (verb: string): string => `ALTER TABLE ONLY ${owner} ${verb} ${kind} ${dialect.quote(name)}`;
    return {
      name,
      events: events.split(' ') as Trigger['events'],
      // A table cannot be altered while checks of its keys are pending.
      switches: {
        off: [alter('DISABLE')],
        on: ['SET CONSTRAINTS ALL IMMEDIATE', alter(enabled === 'A' ? 'ENABLE ALWAYS' : 'ENABLE')],
      },
    };
  });
}
