import type {
  Connection,
  Dialect,
  ForeignKey,
  ReferentialAction,
  TableColumn,
  TableInfo,
  UniqueKey,
} from '../../contracts/index.js';
import type { TableName } from '../../model/index.js';
import { findMapping } from '../dialect/type-table.js';
import { declaredColumn } from './types.js';

/** The catalogue as standard SQL describes it. Names come in the case that the database stores them in. */
export function informationSchema(
  dialect: Dialect,
  query: Connection['query'],
  refine = async (table: TableInfo): Promise<TableInfo> => table,
): Required<Pick<Connection, 'describeTable' | 'listTables' | 'defaultSchema'>> {
  const ask = async (sql: string): Promise<string[][]> => (await query(sql)).rows as string[][];
  const { literal } = dialect;
  const like = (a: string, b: string): string =>
    dialect.caseless.includes('table') ? `LOWER(${a}) = LOWER(${b})` : `${a} = ${b}`;
  const inSchema = (schema: string | undefined): string =>
    `t.table_catalog = CURRENT_CATALOG AND ${like('t.table_schema', schema === undefined ? 'CURRENT_SCHEMA' : literal(schema))}`;
  const ofTable = ({ schema, name }: TableName): string => `${inSchema(schema)} AND t.table_name = ${literal(name)}`;

  function columnOf([
    name,
    type,
    nullable,
    fallback,
    generated,
    identity,
    length,
    digits,
    scale,
    fraction,
  ]: string[]): TableColumn {
    // Some catalogues have a type's numbers in its name, and others in columns of their own.
    const sizes = { length, precision: digits ?? fraction, scale };
    const numbers = type.includes('(')
      ? []
      : findMapping(dialect.types, type.toLowerCase())?.parameters?.flatMap((size) => sizes[size] ?? []);
    return {
      ...declaredColumn(dialect, name, numbers?.length ? `${type}(${numbers})` : type),
      nullable: nullable === 'YES',
      hasDefault: fallback !== null,
      generated: generated === 'ALWAYS',
      autoIncrement: identity === 'YES',
    };
  }

  async function keysOf(table: TableName): Promise<Partial<TableInfo>> {
    const rows = await ask(
      `SELECT t.constraint_name, t.constraint_type, k.column_name, p.table_schema, p.table_name, p.column_name, r.update_rule, r.delete_rule
       FROM information_schema.table_constraints t
       JOIN information_schema.key_column_usage k USING (constraint_catalog, constraint_schema, constraint_name, table_name)
       LEFT JOIN information_schema.referential_constraints r USING (constraint_catalog, constraint_schema, constraint_name)
       LEFT JOIN information_schema.key_column_usage p ON p.constraint_catalog = r.unique_constraint_catalog
         AND p.constraint_schema = r.unique_constraint_schema AND p.constraint_name = r.unique_constraint_name
         AND p.ordinal_position = k.position_in_unique_constraint
       WHERE ${ofTable(table)} ORDER BY 1, k.ordinal_position`,
    );
    const keys = (kind: string): ForeignKey[] =>
      [...new Set(rows.filter((row) => row[1] === kind).map(([name]) => name))].map((name) => {
        const parts = rows.filter((row) => row[0] === name);
        const [[, , , schema, parent, , onUpdate, onDelete]] = parts;
        const actions = { onUpdate, onDelete } as Record<'onUpdate' | 'onDelete', ReferentialAction>;
        const [columns, parentColumns] = [2, 5].map((place) => parts.map((part) => part[place]));
        return { name, table, columns, parent: { schema, name: parent }, parentColumns, ...actions };
      });
    const unique = (kind: string): UniqueKey[] => keys(kind).map(({ name, columns }) => ({ name, columns }));
    const hidden = keys('FOREIGN KEY').filter(({ parent }) => parent.name === null);
    return {
      primaryKey: unique('PRIMARY KEY')[0],
      uniqueKeys: unique('UNIQUE'),
      foreignKeys: keys('FOREIGN KEY').filter(({ parent }) => parent.name !== null),
      caveats: hidden.map(({ name }) => `The catalogue does not show what ${name} refers to, so no copy carries it.`),
    };
  }

  return {
    async describeTable(wanted) {
      const tables = await ask(
        `SELECT table_schema, table_name, table_type FROM information_schema.tables t
         WHERE ${inSchema(wanted.schema)} AND ${like('table_name', literal(wanted.name))}`,
      );
      const found = tables.find(([, name]) => name === wanted.name) ?? tables[0];
      if (!found) return undefined;
      const name = { schema: found[0], name: found[1] };
      const columns = await ask(
        `SELECT column_name, data_type, is_nullable, column_default, is_generated, is_identity,
           character_maximum_length, numeric_precision, numeric_scale, datetime_precision
         FROM information_schema.columns t WHERE ${ofTable(name)} ORDER BY ordinal_position`,
      );
      return refine({ name, view: found[2] === 'VIEW', columns: columns.map(columnOf), ...(await keysOf(name)) });
    },
    async listTables(schema, prefix) {
      const tables = await ask(
        `SELECT table_schema, table_name FROM information_schema.tables t WHERE ${inSchema(schema)} AND table_type = 'BASE TABLE' ORDER BY 2`,
      );
      return tables.filter(([, name]) => name.startsWith(prefix)).map(([schema, name]) => ({ schema, name }));
    },
    defaultSchema: async () => (await ask('SELECT CURRENT_SCHEMA'))[0][0],
  };
}
