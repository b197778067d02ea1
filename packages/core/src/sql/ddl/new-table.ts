import type { Dialect, NewTable, TableColumn, Warn, WriteRequest } from '../../contracts/index.js';
import type { Column, Schema, TableName } from '../../model/index.js';
import {
  advise,
  formatType,
  isRowferryError,
  meantType,
  option,
  RowferryError,
  refuseRepeatedNames,
  requireColumn,
  textOf,
} from '../../model/index.js';
import { OWN_PREFIX } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import { quoteAll, quoteTable } from '../dialect/fragments.js';
import { typeToCreate } from '../dialect/type-table.js';

/** Numbers the rows of a staging table. */
export const ROW_NUMBER = '_rowferry_row';

/** The stage of a user who may create no other. */
export const TEMPORARY: TableName = { name: `${OWN_PREFIX}stage` };

function typeSql(dialect: Dialect, column: Column): string {
  if (column.native?.dialect === dialect.name) return column.native.sql;
  return typeToCreate(dialect.types, meantType(column));
}

/** Whether a column has a counter, and a type that can have one in the target. */
export const isCounted = (dialect: Dialect, { autoIncrement, type, native }: Column): boolean =>
  autoIncrement === true && (type.kind === 'integer' || (type.kind === 'decimal' && native?.dialect === dialect.name));

/** The table to create for a schema: the closest faithful types, NOT NULL and the primary key. */
export function designTable(
  dialect: Dialect,
  name: TableName,
  schema: Schema,
  key: readonly string[] | undefined,
): NewTable {
  if (schema.columns.length === 0)
    throw new RowferryError(
      'schema',
      `There are no rows to tell the columns of ${name.name} by. Declare them with .as().`,
    );
  for (const identifier of [name.name, ...schema.columns.map((column) => column.name)]) {
    const reason = identifier === '' || identifier.includes('\0') ? 'is not a name' : dialect.checkName(identifier);
    if (reason)
      throw new RowferryError('schema', `Cannot create ${name.name}: "${identifier}" ${reason}. Give it another name.`);
  }
  if (dialect.caseless.includes('column')) {
    const folded = schema.columns.map((column) => ({ name: column.name.toLowerCase() }));
    refuseRepeatedNames(folded, `Case aside, which the target ignores, ${name.name}`);
  }
  const keyNames = (key ?? schema.key ?? []).map((part) => requireColumn(schema.columns, part, 'The source').name);
  const columns = schema.columns.map((source) => {
    const inKey = keyNames.includes(source.name);
    const autoIncrement = inKey && keyNames.length === 1 && isCounted(dialect, source);
    return { column: { ...source, autoIncrement, nullable: source.nullable && !inKey }, sql: typeSql(dialect, source) };
  });
  return dialect.adjustTable({ columns, key: keyNames });
}

/** Says where a new table will differ from what the source declares, and what would help. */
export function warnOfNewTable(
  dialect: Dialect,
  name: TableName,
  { columns }: NewTable,
  warn: Warn,
  source: Pick<WriteRequest, 'table'> = { table: name },
): void {
  if (columns.some(({ column }) => column.autoIncrement && column.counter?.hidden))
    warn(
      "This user may not read where the source's counters stand, so new tables may hand out the ids of deleted rows again.",
    );
  for (const { column, sql } of columns) {
    if (!column.declared || column.native?.dialect === dialect.name) continue;
    const [label, declared] = [`${name.name}.${column.name}`, formatType(column.declared)];
    const cast = { [`${source.table ? `${source.table.name}.` : ''}${column.name}`]: declared };
    warn(
      advise`${label} is declared ${declared} but holds other values, so it is created as ${sql}. Pass ${option('cast', cast)} to convert them.`,
    );
  }
}

export function createTableSql(dialect: Dialect, name: TableName, design: NewTable): string {
  const { columns, key, keyClause = `PRIMARY KEY (${quoteAll(dialect, key)})` } = design;
  const body = columns.map(
    ({ column, sql, suffix = '' }) =>
      `${dialect.quote(column.name)} ${sql}${column.nullable ? '' : ' NOT NULL'}${suffix}`,
  );
  if (key.length > 0 && !dialect.finishTable) body.push(keyClause);
  return dialect.createTable(quoteTable(dialect, name), body.join(', '), 'target', design);
}

/** The user-defined types that a new table needs, each once. */
export function requiredTypes(dialect: Dialect, { columns }: NewTable): { name: string; create: string }[] {
  const all = columns.flatMap(({ column }) =>
    column.native?.dialect === dialect.name ? (column.native.requires ?? []) : [],
  );
  return [...new Map(all.map((type) => [type.name, type])).values()];
}

export const stageColumnsSql = (dialect: Dialect, columns: readonly TableColumn[]): string =>
  columns.map((column) => `${dialect.quote(column.name)} ${column.stageType ?? typeSql(dialect, column)}`).join(', ');

/** A table with the target's own types and none of its constraints. */
export function createStageSql(
  dialect: Dialect,
  name: TableName,
  columns: readonly TableColumn[],
  role: 'stage' | 'temporary',
): string {
  const body = [stageColumnsSql(dialect, columns)];
  if (dialect.rowNumber) body.push(`${dialect.quote(ROW_NUMBER)} ${dialect.rowNumber}`);
  return dialect.createTable(quoteTable(dialect, name), body.join(', '), role);
}

/** Creates those of a table's user-defined types that are missing. Gives the statements that drop them again. */
export async function createRequiredTypes(session: Session, design: NewTable): Promise<string[]> {
  const types = requiredTypes(session.dialect, design);
  return (types.length > 0 && (await session.call((connection) => connection.createTypes?.(types)))) || [];
}

/** Gives a table whose rows are in the key and the counters that it was created without. */
export async function finishTable(
  session: Session,
  name: TableName,
  design: NewTable,
  label = name.name,
): Promise<void> {
  const statements = session.dialect.finishTable?.(name, design) ?? [];
  await session.together(...statements.map((sql) => () => session.query(sql))).catch((error) => {
    if (!isRowferryError(error, 'value')) throw error;
    throw new RowferryError('value', advise`Cannot build the primary key of ${label}: ${textOf(error)}`, {
      cause: error.cause,
    });
  });
}

/** Creates a table together with its types and its key. */
export async function createFinishedTable(session: Session, name: TableName, design: NewTable): Promise<void> {
  await createRequiredTypes(session, design);
  await session.query(createTableSql(session.dialect, name, design));
  await finishTable(session, name, design);
}
