import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import { createTable, type Table } from '../tables/table.js';
import { nullMarker, type ServerDatabase } from './database.js';

export function mariadbDatabase(serverUrl: string, name: string): ServerDatabase {
  const url = new URL(name, serverUrl).href;
  const sql = (...statements: string[]): string => mariadb(url, statements);
  return {
    url,
    sql,
    reset: () =>
      [
        // A statement outlives a client that was stopped, and the DROP would wait for it.
        `for id in $(${mariadb(serverUrl, [`SELECT id FROM information_schema.processlist WHERE db = '${name}'`])}); do`,
        `echo "KILL $id" | ${mariadb(serverUrl, [])} || true; done`,
        mariadb(serverUrl, [`DROP DATABASE IF EXISTS ${name}`, `CREATE DATABASE ${name}`, 'SET GLOBAL userstat = 0']),
      ].join('\n'),
    // InnoDB has no CHECKPOINT statement, but this makes it write out its dirty pages at once.
    settle: () => sql('SET GLOBAL innodb_log_checkpoint_now = 1'),
    load: (table, files) =>
      sql(createTable(table, { mariadb: true }), ...files.map((file) => loadStatement(table, file))),
    fill: (table, source, query) =>
      [
        sql(createTable(table, { mariadb: true })),
        source.sql(`INSERT INTO ${name}.${table.name} ${query}`, `ANALYZE TABLE ${name}.${table.name}`),
      ].join('\n'),
    loadStatement,
    // The checksum is of the stored bytes, whose meaning depends on the types.
    printDigest: (table) =>
      `${sql(`SHOW COLUMNS FROM ${table.name}`, `CHECKSUM TABLE ${table.name}`)} | sed 's/^${name}[.]//'`,
    // The server counts the rows that change while userstat is on. A table that was swapped has another id.
    printWrites: (table) =>
      sql(
        'SET GLOBAL userstat = 1',
        `SELECT coalesce(sum(rows_changed), 0) FROM information_schema.table_statistics
          WHERE table_schema = '${name}' AND table_name = '${table.name}'`,
        `SELECT table_id FROM information_schema.innodb_sys_tables WHERE name = '${name}/${table.name}'`,
      ),
    printProcessId: () => `cat "$(${sql('SELECT @@pid_file')})"`,
    print({ name, columns, key }, where) {
      const cells = columns.map(({ name, awkward }) => `IFNULL(${awkward ? `HEX(${name})` : name}, '${nullMarker}')`);
      return sql(`SELECT ${cells} FROM ${name} WHERE ${where} ORDER BY ${key}`);
    },
    printPrimaryKey: (table) =>
      sql(`SELECT column_name FROM information_schema.key_column_usage
        WHERE table_schema = DATABASE() AND table_name = '${table.name}' AND constraint_name = 'PRIMARY'`),
  };
}

function loadStatement(table: Table, file = '/dev/stdin'): string {
  return `LOAD DATA LOCAL INFILE '${file}' INTO TABLE ${table.name} CHARACTER SET utf8mb4 ${fieldsOf(table)}`;
}

/** The files spell bytes in hex. */
function fieldsOf({ columns }: Table): string {
  const set = columns.flatMap(({ name, awkward }) =>
    awkward === 'bytes' ? `${name} = UNHEX(SUBSTRING(@${name}, 3))` : [],
  );
  return set.length === 0
    ? ''
    : `(${columns.map(({ name, awkward }) => (awkward === 'bytes' ? `@${name}` : name))}) SET ${set}`;
}

/** A URL as the arguments of MariaDB's clients. They must come first. */
export function loginArguments(url: string): string[] {
  const { hostname, port, username, password, pathname } = new URL(url);
  const login = [`--host=${hostname}`, `--port=${port}`, `--user=${username}`, `--password=${password}`];
  return ['--no-defaults', '--default-character-set=utf8mb4', ...login, pathname.slice(1)].filter(Boolean);
}

function mariadb(url: string, statements: string[]): string {
  const flags = ['--batch', '--raw', '--quick', '--skip-column-names', '--local-infile'];
  const execute = statements.length > 0 ? ['--execute', statements.join(';\n')] : [];
  return shellCommand([programPath('mariadb'), ...loginArguments(url), ...flags, ...execute]);
}
