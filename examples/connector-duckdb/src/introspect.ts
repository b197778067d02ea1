import {
  type Column,
  findMapping,
  logicalType,
  type TableInfo,
  type TableName,
  type TypeMapping,
} from '@rowferry/core/connector';
import { dialect } from './dialect.js';

/** Gives a result's rows, with lists as arrays. */
export type Ask = <Row>(sql: string, ...parameters: (string | null)[]) => Promise<Row[]>;

const IN_SCHEMA = 'database_name = current_database() AND lower(schema_name) = lower(coalesce($1, current_schema()))';
const OF_TABLE = `${IN_SCHEMA} AND lower(table_name) = lower($2)`;

export function columnOf(name: string, sql: string, nullable = true): Column {
  const [, base = '*', numbers] = /^([a-z_ ]+)(?:\(([\d,]+)\))?$/.exec(sql.toLowerCase()) ?? [];
  const type = logicalType(findMapping(dialect.types, base) as TypeMapping, numbers?.split(',').map(Number));
  return { name, type, nullable, native: { dialect: dialect.name, name: base, sql } };
}

export function listTables(ask: Ask, schema: string | undefined, prefix: string): Promise<TableName[]> {
  const list = 'SELECT schema_name AS schema, table_name AS name FROM duckdb_tables()';
  return ask(`${list} WHERE ${IN_SCHEMA} AND starts_with(table_name, $2) ORDER BY 2`, schema ?? null, prefix);
}

export async function describeTable(ask: Ask, wanted: TableName): Promise<TableInfo | undefined> {
  const about = <Row>(select: string, order: string): Promise<Row[]> =>
    ask(`${select} WHERE ${OF_TABLE} ORDER BY ${order}`, wanted.schema ?? null, wanted.name);
  const columns = await about<
    Record<'schema' | 'table' | 'name' | 'type', string> &
      Record<'nullable' | 'filled', boolean> & { ddl: string | null }
  >(
    `SELECT schema_name AS schema, table_name AS table, column_name AS name, data_type AS type, is_nullable AS nullable,
       column_default IS NOT NULL AS filled, (SELECT sql FROM duckdb_tables() t WHERE t.table_oid = c.table_oid) AS ddl
     FROM duckdb_columns() c`,
    'column_index',
  );
  if (columns.length === 0) return undefined;
  const [{ schema, table: name, ddl }] = columns;
  const keys = await about<Record<'kind' | 'name' | 'parent', string> & Record<'columns' | 'parentColumns', string[]>>(
    `SELECT constraint_type AS kind, constraint_name AS name, constraint_column_names AS columns,
       referenced_table AS parent, referenced_column_names AS parentColumns FROM duckdb_constraints()`,
    'constraint_index',
  );
  // Only the table's own SQL tells a generated column from one with a default.
  const computed = (column: string, type: string): boolean =>
    [column, dialect.quote(column)].some((spelled) =>
      ['(', ', '].some((start) => ddl?.includes(`${start}${spelled} ${type} GENERATED`)),
    );
  const actions = { onUpdate: 'NO ACTION', onDelete: 'NO ACTION' } as const;
  return {
    name: { schema, name },
    view: ddl === null,
    columns: columns.map((each) => ({
      ...columnOf(each.name, each.type, each.nullable),
      hasDefault: each.filled,
      generated: computed(each.name, each.type),
    })),
    primaryKey: keys.find(({ kind }) => kind === 'PRIMARY KEY'),
    uniqueKeys: keys.filter(({ kind }) => kind === 'UNIQUE'),
    foreignKeys: keys
      .filter(({ kind }) => kind === 'FOREIGN KEY')
      .map((key) => ({ ...key, ...actions, table: { schema, name }, parent: { schema, name: key.parent } })),
  };
}
