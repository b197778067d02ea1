import { from } from '@rowferry/core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { readRows } from '../../packages/connector-mysql/src/bulk/read.js';
import { connect as openMysql } from '../../packages/connector-mysql/src/connection/connect.js';
import { runDdl } from '../../packages/connector-mysql/src/connection/ddl.js';
import { Session } from '../../packages/connector-mysql/src/connection/session.js';
import { resolveSettings } from '../../packages/connector-mysql/src/options/settings.js';
import { hasProgram, startMariadb } from '../servers/index.js';
import { runCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { mysqlEngine } from '../support/engines/mysql.js';
import { numbers } from '../support/numbers.js';

const copy = (source, target, sink = {}, options = {}) =>
  from(connect(source).source({ table: 't' })).to(connect(target).sink(sink), options);

test.each(kinds)("the process's time zone and locale shift nothing on the way from %s", async (kind) => {
  const [source, target] = [await createDatabase(kind), await createDatabase('sqlite')];
  const rows = [
    ['0042-01-01', '2024-10-27 02:30:00'],
    ['2024-02-29', '2024-03-31 02:30:00'],
  ];
  await source.exec(`CREATE TABLE t (d date, ts ${kind === 'postgres' ? 'timestamp' : 'datetime'});
    INSERT INTO t VALUES ${rows.map(([day, moment]) => `('${day}', '${moment}')`)}`);
  for (const TZ of ['Europe/Berlin', 'America/Denver']) {
    const args = ['copy', source.url, target.url, '--table', 't', '--mode', 'replace', '--partition-by', 'ts'];
    expect(runCli(args, { env: { TZ, LC_ALL: 'de_DE.UTF-8' } }).status).toBe(0);
    expect(await target.rows('SELECT * FROM t ORDER BY d')).toEqual(rows);
  }
});

test.runIf(has('postgres'))(
  'a LATIN1 database is read and written as text, and refuses what it cannot hold',
  async () => {
    const db = await createDatabase('postgres');
    const name = `${db.name}_latin`;
    await db.exec(`CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'LATIN1' LC_COLLATE 'C' LC_CTYPE 'C'`);
    onTestFinished(() => db.exec(`DROP DATABASE ${name} WITH (FORCE)`));
    const latin = connect({ kind: 'postgres', url: db.url.replace(db.name, name) });
    const rejects = [];
    await from([{ s: 'ñ' }, { s: '語' }]).to(latin.sink({ table: 't' }), {
      rejects: (reject) => rejects.push(reject.row.s),
    });
    expect(rejects).toEqual(['語']);
    expect(await from(latin.source({ query: 'SELECT s, octet_length(s) AS bytes FROM t' })).collect()).toEqual([
      { s: 'ñ', bytes: 1 },
    ]);
  },
);

describe.runIf(hasProgram('mariadbd'))('a MariaDB with unusual defaults', () => {
  let server;
  let engine;
  beforeAll(async () => {
    server = await startMariadb({
      settings: {
        sql_mode: 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES,PAD_CHAR_TO_FULL_LENGTH,EMPTY_STRING_IS_NULL',
        default_time_zone: '+05:30',
        character_set_server: 'latin1',
        collation_server: 'latin1_swedish_ci',
        default_storage_engine: 'MyISAM',
        explicit_defaults_for_timestamp: 0,
        local_infile: 0,
        max_allowed_packet: 65536,
      },
    });
    engine = await mysqlEngine(server.url);
  });
  afterAll(async () => {
    await engine?.close();
    await server?.stop();
  });
  async function database(name) {
    const location = await engine.create(name);
    const session = await engine.connect(location);
    onTestFinished(session.close);
    await session.exec("SET sql_mode = DEFAULT, sql_mode = 'STRICT_ALL_TABLES'");
    return { kind: 'mysql', ...location, ...session };
  }

  test('takes and gives every value unchanged, in statements within its packet size', async () => {
    const [source, there, back] = [
      await createDatabase('sqlite'),
      await database('odd'),
      await createDatabase('sqlite'),
    ];
    await source.exec(String.raw`CREATE TABLE t (id int PRIMARY KEY, s text, c char(4), at timestamptz);
      INSERT INTO t SELECT n, 'it''s "😀" \N\', iif(n % 2, '', 'ab'), '2024-03-31 02:30:00+00:00' FROM ${numbers(5000)}`);
    await there.exec(
      'CREATE TABLE t (id int PRIMARY KEY, s text CHARACTER SET utf8mb4, c char(4), at timestamp NULL) ENGINE=InnoDB',
    );
    await copy(source, there, { mode: 'append' });
    expect(await there.rows('SELECT s, c, UNIX_TIMESTAMP(at) FROM t WHERE id = 1')).toEqual([
      [`it's "😀" \\N\\`, '', '1711852200'],
    ]);
    await copy(there, back);
    expect(await back.rows('SELECT * FROM t ORDER BY id')).toEqual(await source.rows('SELECT * FROM t ORDER BY id'));
  });

  test('refuses a character that a column cannot hold, and a row that a packet cannot', async () => {
    const db = await database('narrow');
    await db.exec('CREATE TABLE t (id int, s longtext) ENGINE=InnoDB');
    const rejects = [];
    const rows = [
      { id: 1, s: 'ñ' },
      { id: 2, s: '語' },
      { id: 3, s: 'x'.repeat(70_000) },
    ];
    await expect(from(rows.slice(1, 2)).to(connect(db).sink({ table: 't', mode: 'append' }))).rejects.toThrow(
      /t\.s, row id=2/,
    );
    await expect(from(rows.slice(2)).to(connect(db).sink({ table: 't', mode: 'append' }))).rejects.toThrow(
      /id=3.*max_allowed_packet/,
    );
    await from(rows).to(connect(db).sink({ table: 't', mode: 'append' }), {
      rejects: (reject) => rejects.push(reject.row.id),
    });
    expect(rejects).toEqual(['2', '3']);
    expect(await db.rows('SELECT * FROM t')).toEqual([['1', 'ñ']]);
  });
});

describe.runIf(has('mysql'))('MySQL', () => {
  test.each([
    [true, 0],
    [false, 3],
  ])('with the packet hook %s, the driver itself parses %i of three rows', async (fast, expected) => {
    const db = await createDatabase('mysql');
    const connection = await openMysql(resolveSettings(db.url));
    onTestFinished(() => connection.destroy());
    let parsed = 0;
    const query = connection.query.bind(connection);
    connection.query = (options) => query(options).on('result', () => parsed++);
    const schema = { columns: [{ name: 'n', type: { kind: 'integer' }, nullable: true }] };
    const texts = [];
    for await (const batch of readRows(new Session(connection), `SELECT n FROM ${numbers(3)} ORDER BY n`, schema, fast))
      texts.push(batch.text());
    expect(texts.join('')).toBe('1\n2\n3\n');
    expect(parsed).toBe(expected);
  });

  test('a table that is too wide for one row names the option that copies fewer columns', async () => {
    const connection = await openMysql(resolveSettings((await createDatabase('mysql')).url));
    onTestFinished(() => connection.destroy());
    const wide = 'CREATE TABLE t (a varchar(16000), b varchar(16000)) CHARSET utf8mb4';
    await expect(runDdl(new Session(connection), wide)).rejects.toMatchObject({
      code: 'schema',
      message: expect.stringMatching(/Copy fewer with `columns`\.$/),
      advice: [{ option: 'columns' }],
    });
  });

  test.runIf(has('postgres'))(
    'a TIME outside one day is refused by a time column, and kept as an interval',
    async () => {
      const [source, target] = [await createDatabase('mysql'), await createDatabase('postgres')];
      await source.exec("CREATE TABLE t (v time); INSERT INTO t VALUES ('-02:15:00'), ('130:00:00')");
      await expect(copy(source, target)).rejects.toThrow(/t\.v.*`cast: \{ v: 'interval' \}`/);
      await copy(source, target, {}, { cast: { v: 'interval' } });
      expect(await target.rows('SELECT extract(epoch FROM v)::int FROM t ORDER BY 1')).toEqual([['-8100'], ['468000']]);
    },
  );

  test.each(kinds)("an ENUM's blank value is '' as text in %s, and refused by an ENUM", async (kind) => {
    const [source, target] = [await createDatabase('mysql'), await createDatabase(kind)];
    await source.exec("SET sql_mode = ''; CREATE TABLE t (v enum('on','off')); INSERT INTO t VALUES ('x')");
    await copy(source, target, {}, kind === 'sqlite' ? {} : { cast: { v: 'text' } });
    expect(await target.rows('SELECT v FROM t')).toEqual([['']]);
    if (kind === 'mysql') await expect(copy(source, target, { table: 'u' })).rejects.toThrow(/u\.v/);
  });
});

test.runIf(hasProgram('mariadbd'))('a cell larger than a packet goes into MariaDB and out again', async () => {
  const server = await startMariadb({ settings: { max_allowed_packet: '64M' } });
  onTestFinished(server.stop);
  const db = connect({ kind: 'mysql', url: server.url });
  const s = 'a\tñ'.repeat(4_500_000);
  await from([{ s }]).to(db.sink({ table: 'mysql.large' }));
  const [row] = await from(db.source({ query: 'SELECT s, LENGTH(s) AS bytes FROM mysql.large' })).collect();
  expect(row.s === s && Number(row.bytes)).toBe(18_000_000);
});
