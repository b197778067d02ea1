import type { Mode, WriteRequest } from '../../../contracts/index.js';
import { advise, RowferryError, type TableName } from '../../../model/index.js';
import { describeFirst, readings, storedTable } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import type { SinkSettings } from './options.js';

/** The names to look for a target under. A table that was created without quotes may have had its name folded. */
export function targetNames(names: readonly TableName[], mode: Mode): readonly TableName[] {
  const wanted = names.at(-1) as TableName;
  const folded = mode !== 'create' && wanted.name !== wanted.name.toLowerCase();
  return folded ? [...names, { ...wanted, name: wanted.name.toLowerCase() }] : names;
}

/** The table that the options mean: the one that exists, or else the one to create. */
export async function resolveName(
  session: Session,
  options: SinkSettings,
  request: Pick<WriteRequest, 'table'>,
): Promise<TableName> {
  if (options.table === undefined && !request.table) {
    throw new RowferryError(
      'usage',
      advise`The source is not a table, so the target needs a name. Pass ${{ option: 'sink.table', placeholder: 'NAME' }}.`,
    );
  }
  const names =
    options.table === undefined
      ? [{ schema: options.schema, name: request.table?.name as string }]
      : readings(session, options.table, options.schema);
  const wanted = names.at(-1) as TableName;
  const [existing, schema] = await session.together(
    () => describeFirst(session, targetNames(names, options.mode)),
    () => wanted.schema ?? session.call((connection) => connection.defaultSchema?.()),
  );
  if (existing) return existing.name;
  // Working tables, locks and cursors go by this name, so it has to be the one that the table will be found under.
  return storedTable(session.dialect, { schema, name: wanted.name });
}
