import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { type Column, createTable, type Table } from '../tables/table.js';
import { type Database, nullMarker } from './database.js';

export function sqliteDatabase(path: string): Database {
  const flags = ['-batch', '-bail', '-noheader', '-separator', '\t', '-nullvalue', nullMarker];
  const sql = (...statements: string[]): string =>
    shellCommand([programPath('sqlite3'), ...flags, path, ...statements]);
  return {
    url: `sqlite:${path}`,
    sql,
    reset: () => shellCommand(['rm', '-f', ...['', '-journal', '-wal', '-shm'].map((suffix) => path + suffix)]),
    settle: () => 'true',
    load: (table, files) =>
      sql(
        'BEGIN',
        createTable(table),
        ...files.map((file) => `.import '${file}' ${table.name}`),
        // .import cannot read a NULL.
        ...table.columns
          .filter((column) => column.hasNulls)
          .map(({ name }) => `UPDATE ${table.name} SET ${name} = NULL WHERE ${name} = '\\N'`),
        'COMMIT',
      ),
    fill: (table, source, query) =>
      source.sql(
        `ATTACH '${path}' AS filled`,
        createTable({ ...withRowidKey(table), name: `filled.${table.name}` }),
        `INSERT INTO filled.${table.name} ${query}`,
      ),
    print: ({ name, columns, key }, where) =>
      sql(`SELECT ${columns.map(spelling)} FROM ${name} WHERE ${where} ORDER BY ${key}`),
    printPrimaryKey: (table) => sql(`SELECT name FROM pragma_table_info('${table.name}') WHERE pk`),
  };
}

/** The table with its key as the rowid, which needs no index and so is SQLite's fastest to load. */
export function withRowidKey(table: Table): Table {
  const columns = table.columns.map((column) => (column.name === table.key ? { ...column, type: 'integer' } : column));
  return { ...table, columns };
}

/** SQLite drops a decimal's trailing zeros. They are put back only where that rounds nothing away. */
function spelling({ name, type, awkward }: Column): string {
  if (awkward) return `hex(${name})`;
  const scale = /^numeric\(\d+,(\d+)\)$/.exec(type)?.[1];
  return scale ? `iif(round(${name}, ${scale}) = ${name}, printf('%.${scale}f', ${name}), ${name})` : name;
}
