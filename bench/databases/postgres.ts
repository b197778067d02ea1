import { createHash } from 'node:crypto';
import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { type Column, createTable } from '../tables/table.js';
import { nullMarker, type ServerDatabase } from './database.js';

export function postgresDatabase(serverUrl: string, name: string): ServerDatabase {
  const url = new URL(name, serverUrl).href;
  const sql = (...statements: string[]): string => psql(url, statements);
  const drop = `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`;
  const clone = (from: string, to: string): string => `CREATE DATABASE ${to} TEMPLATE ${from} STRATEGY FILE_COPY`;
  return {
    url,
    sql,
    reset: () => psql(serverUrl, [drop, `CREATE DATABASE ${name}`]),
    settle: () => sql('CHECKPOINT'),
    load: (table, files) =>
      [
        sql(createTable(table, { withKey: false })),
        ...files.map((file, i) => `${sql(`COPY ${table.name} FROM STDIN`)} < ${shellCommand([file])} & copy${i}=$!`),
        ...files.map((_, i) => `wait $copy${i}`),
        sql(`ALTER TABLE ${table.name} ADD PRIMARY KEY (${table.key})`),
      ].join('\n'),
    // The database is built once, and then copied from a template.
    fill(table, source, query) {
      const template = `template_${createHash('md5').update(query).digest('hex')}`;
      return [
        `if test -n "$(${sql(`SELECT 1 FROM pg_database WHERE datname = '${template}'`)})"; then`,
        psql(serverUrl, [drop, clone(template, name)]),
        'else',
        `${source.sql(`COPY (${query}) TO STDOUT`)} | ${sql(
          createTable(table, { withKey: false }),
          `COPY ${table.name} FROM STDIN`,
          `ALTER TABLE ${table.name} ADD PRIMARY KEY (${table.key})`,
          `VACUUM ANALYZE ${table.name}`,
        )}`,
        psql(serverUrl, [clone(name, template)]),
        'fi',
      ].join('\n');
    },
    loadStatement: (table, file) => `\\copy ${table.name} FROM ${file ? `'${file}'` : 'pstdin'}`,
    printDigest: ({ name, columns }) =>
      sql(`SELECT count(*), sum(hashtextextended(ROW(${columns.map(({ name }) => name)})::text, 0)) FROM ${name}`),
    printWrites: ({ name }) => sql(`SELECT sum(xmin::text::bigint), pg_relation_size('${name}') FROM ${name}`),
    printProcessId: () => sql("SELECT split_part(pg_read_file('postmaster.pid'), E'\\n', 1)"),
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
