import type { Dialect, TableInfo } from '../../contracts/index.js';
import { type Column, findByName, listNames, type Schema } from '../../model/index.js';
import { describeFirst } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import { createRequiredTypes, designTable, warnOfNewTable } from '../ddl/new-table.js';
import { quoteTable } from '../dialect/fragments.js';
import type { WriteSpec } from './commit/spec.js';
import { refuseNewColumns } from './guards/replicas.js';

export const newColumns = (table: TableInfo, schema: Schema): Column[] =>
  schema.columns.filter(({ name }) => !findByName(table.columns, name));

/** The columns take NULL, which is what the old rows get. */
export function addColumnsSql(dialect: Dialect, table: TableInfo, columns: readonly Column[]): string[] {
  return designTable(dialect, table.name, { columns }, []).columns.map(
    ({ column, sql }) =>
      `ALTER TABLE ${quoteTable(dialect, table.name)} ADD COLUMN ${dialect.quote(column.name)} ${sql}`,
  );
}

export async function addColumns(
  session: Session,
  { name, label, request, options, context, publication }: WriteSpec,
): Promise<void> {
  const { dialect } = session;
  const table = options.mode === 'create' ? undefined : await describeFirst(session, [name]);
  const columns = table ? newColumns(table, request.schema) : [];
  if (!table || columns.length === 0) return;
  const design = designTable(dialect, name, { columns }, []);
  const statements = addColumnsSql(dialect, table, columns);
  refuseNewColumns(publication, label, statements);
  warnOfNewTable(dialect, name, design, context.warn, request);
  await createRequiredTypes(session, design);
  for (const sql of statements) await session.query(sql);
  context.warn(`Added ${listNames(columns)} to ${label}. Rows that this run does not write have NULL there.`);
}
