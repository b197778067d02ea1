import type { TableInfo, Warn } from '../../contracts/index.js';
import { advise, isRowferryError, option, type TableName } from '../../model/index.js';
import type { Session } from '../connection/session.js';
import { SqlStateStore, stateTable } from './state-store.js';

const jobOf = ({ name }: TableName): string => `cursor ${name}`;

/** The cursors of a target table, one for each source that feeds it. */
export const cursorStore = (session: Session, table: TableName, plain = false): SqlStateStore =>
  new SqlStateStore(session, stateTable(table.schema), jobOf(table), plain);

async function hasStateTable(session: Session, schema: string | undefined): Promise<boolean> {
  const state = stateTable(schema);
  const found = await session.call((connection) => connection.listTables(state.schema, state.name));
  return found.some(({ name }) => name === state.name);
}

/** As `forgetCursors`, where the schema is known to have a table of state. */
export async function deleteCursors(session: Session, tables: readonly TableName[], warn: Warn): Promise<void> {
  const state = stateTable(tables[0].schema);
  const forget = async (): Promise<void> => {
    const jobs = tables.length > 1 ? await SqlStateStore.withEntries(session, state, tables.map(jobOf)) : undefined;
    for (const table of tables.filter((each) => jobs?.has(jobOf(each)) ?? true)) {
      const store = cursorStore(session, table);
      // Deleting entries that are not there would lock their gap.
      const entries = [...(await store.read()).keys()];
      await store.write(new Map(entries.map((entry) => [entry, undefined])));
    }
  };
  const denied = await (session.dialect.savepoints ? session.attempt(forget, 'privilege') : forget());
  if (!isRowferryError(denied)) return;
  const which = tables.length === 1 ? tables[0].name : 'one of these tables';
  warn(
    advise`This user may not change ${state.name}. If ${which} is also copied by a cursor, give its next run ${option('mode', 'replace')}.`,
  );
}

/** For tables of one schema that are being emptied or created: their cursors vouch for rows that are gone. */
export async function forgetCursors(session: Session, tables: readonly TableName[], warn: Warn): Promise<void> {
  if (tables.length > 0 && (await hasStateTable(session, tables[0].schema))) await deleteCursors(session, tables, warn);
}

/** A replace also takes rows from the table's heirs, and from the tables that it is an heir of. */
export async function forgetReplaced(session: Session, table: TableInfo, warn: Warn): Promise<void> {
  const family = [table.name, ...(table.heirs ?? []), ...(table.ancestors ?? [])];
  for (const schema of new Set(family.map((name) => name.schema))) {
    if (!(await hasStateTable(session, schema))) continue;
    for (const name of family) if (name.schema === schema) await deleteCursors(session, [name], warn);
  }
}
