import type { TableName, Trigger } from '@rowferry/core/connector';
import { literal } from '../dialect/dialect.js';
import type { Catalog } from './catalog.js';
import { mayLieUnder } from './views.js';

/**
 * The triggers of a table, or of the tables in its database that a view names. None can be held off: there is no switch,
 * and dropping one would commit.
 */
export async function triggersOn(catalog: Catalog, given: TableName, view = false): Promise<Trigger[] | 'hidden'> {
  const { schema, name: table } = catalog.nameOf(given);
  const isUnder = view ? await mayLieUnder(catalog.ask, { schema, name: table }) : undefined;
  const rows = (await catalog.ask(
    `SELECT TRIGGER_NAME, EVENT_MANIPULATION, EVENT_OBJECT_TABLE FROM information_schema.TRIGGERS
     WHERE EVENT_OBJECT_SCHEMA = ${literal(schema)}${view ? '' : ` AND EVENT_OBJECT_TABLE = ${literal(table)}`} ORDER BY 1`,
  )) as string[][];
  if (rows.length === 0 && !(await catalog.grants()).has('TRIGGER', schema, view ? undefined : table)) return 'hidden';
  return rows
    .filter(([, , name]) => isUnder?.({ schema, name }) ?? true)
    .map(([name, event]) => ({ name, events: [event] as Trigger['events'] }));
}
