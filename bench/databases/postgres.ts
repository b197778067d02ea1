import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { type Column, createTable } from '../tables/table.js';
import { type Database, nullMarker } from './database.js';

export function postgresDatabase(serverUrl: string, name: string): Database {
  const url = new URL(name, serverUrl).href;
  const sql = (...statements: string[]): string => psql(url, statements);
  return {
    url,
    sql,
    reset: () => psql(serverUrl, [`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`, `CREATE DATABASE ${name}`]),
    settle: () => sql('CHECKPOINT'),
    load: (table, files) =>
      [
        sql(createTable(table, { withKey: false })),
        ...files.map((file, i) => `${sql(`COPY ${table.name} FROM STDIN`)} < ${shellCommand([file])} & copy${i}=$!`),
        ...files.map((_, i) => `wait $copy${i}`),
        sql(`ALTER TABLE ${table.name} ADD PRIMARY KEY (${table.key})`),
      ].join('\n'),
    print: ({ name, columns, key }, where) =>
      sql(
        '\\set FETCH_COUNT 200',
        `\\pset null '${nullMarker}'`,
        `SELECT ${columns.map(spelling)} FROM ${name} WHERE ${where} ORDER BY ${key}`,
      ),
    printPrimaryKey: (table) =>
      sql(`SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey)
        WHERE indrelid = '${table.name}'::regclass AND indisprimary`),
  };
}

function spelling({ name, awkward }: Column): string {
  return awkward ? `upper(encode(${awkward === 'text' ? `convert_to(${name}::text, 'UTF8')` : name}, 'hex'))` : name;
}

function psql(url: string, statements: string[]): string {
  const flags = ['--no-psqlrc', '--quiet', '--no-align', '--tuples-only', '-F', '\t', '-v', 'ON_ERROR_STOP=1'];
  return shellCommand([programPath('psql'), ...flags, ...statements.flatMap((sql) => ['-c', sql]), url]);
}
