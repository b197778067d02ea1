import { randomBytes } from 'node:crypto';
import { mysql } from '@rowferry/connector-mysql';
import { copy, from, verify } from '@rowferry/core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasMysql, hasProgram, startMariadb, startMysql } from '../servers/index.js';
import { runCli } from '../support/cli.js';
import { mysqlEngine } from '../support/engines/mysql.js';
import { show } from '../support/writing.js';

const NAMES = ['mysql-8', 'mysql-5.7', 'mariadb'];

describe.runIf(hasMysql('mysql-8') && hasMysql('mysql-5.7') && hasProgram('mariadbd'))('with default settings', () => {
  const running = {};
  beforeAll(() =>
    Promise.all(
      NAMES.map(async (name) => {
        const server = await (name === 'mariadb' ? startMariadb() : startMysql(name));
        running[name] = { server, engine: await mysqlEngine(server.url) };
      }),
    ),
  );
  afterAll(() => Promise.all(Object.values(running).map(({ server }) => server.stop())));

  async function databaseOn(server, sql = 'SELECT 1') {
    const name = `d${randomBytes(6).toString('hex')}`;
    const { url } = await running[server].engine.create(name);
    const session = await running[server].engine.connect({ url });
    onTestFinished(session.close);
    await session.exec(sql);
    return { ...session, name, url };
  }

  async function setGlobal(db, setting, value) {
    await db.exec(`SET GLOBAL ${setting} = ${value}`);
    onTestFinished(() => db.exec(`SET GLOBAL ${setting} = DEFAULT`));
  }

  async function userOf(db, privileges) {
    await db.exec(`CREATE USER ${db.name} IDENTIFIED BY 'pw'; GRANT ${privileges} ON ${db.name}.* TO ${db.name}`);
    return Object.assign(new URL(db.url), { username: db.name, password: 'pw' }).href;
  }

  test.each(NAMES.flatMap((a) => NAMES.filter((b) => b !== a).map((b) => [a, b])))(
    'a database goes from %s to %s',
    async (a, b) => {
      const source = await databaseOn(
        a,
        `CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, s varchar(9) UNIQUE, e enum('é', 'x'), y year, j json,
           at timestamp(3) NULL, g geometrycollection);
         INSERT INTO t VALUES (1, 'a😀', 'é', 2155, JSON_ARRAY(175.36410808958973e0), '2024-02-29 01:02:03.456',
           ST_GeomFromText('GEOMETRYCOLLECTION(POINT(1 2))'))`,
      );
      const target = await databaseOn(b);
      await copy(mysql(source.url), mysql(target.url));
      expect(await verify(mysql(source.url), mysql(target.url))).toMatchObject({ ok: true });
      expect(await show(target, 'SELECT id, s, e, y, j, at, ST_AsText(g) FROM t')).toBe(
        '1,a😀,é,2155,[175.36410808958973],2024-02-29 01:02:03.456,GEOMETRYCOLLECTION(POINT(1 2))',
      );
    },
  );

  test('MySQL 8 takes INSERTs from an ordinary user, and LOAD DATA once that is allowed', async () => {
    const db = await databaseOn('mysql-8');
    const url = await userOf(db, 'ALL');
    const settings = `SELECT @@local_infile, @@log_bin, plugin FROM mysql.user WHERE user = '${db.name}'`;
    expect(await show(db, settings)).toBe('0,1,caching_sha2_password');
    const loads = async () => Number((await db.rows("SHOW GLOBAL STATUS LIKE 'Com_load'"))[0][1]);
    const before = await loads();
    await from([{ id: 1, s: 'a' }]).to(mysql(url).sink({ table: 't' }));
    expect(await loads()).toBe(before);
    await setGlobal(db, 'local_infile', 1);
    await from([{ id: 2, s: 'b' }]).to(mysql(url).sink({ table: 't', mode: 'append' }));
    expect(await loads()).toBeGreaterThan(before);
    expect(await show(db)).toBe('1,a 2,b');
  });

  test.each(NAMES)('a copy within one server of %s does not wait for its own load', async (name) => {
    const tables = ['a', 'b'].map(
      (table) => `CREATE TABLE ${table} (id int PRIMARY KEY); INSERT INTO ${table} VALUES (1)`,
    );
    const [source, target] = [await databaseOn(name, tables.join(';')), await databaseOn(name)];
    await setGlobal(source, 'local_infile', 1);
    expect((await copy(mysql(source.url), mysql(target.url))).warnings).toEqual([]);
    expect(await show(target, 'SELECT * FROM a, b')).toBe('1,1');
  });

  test('where MySQL 8 requires primary keys, only a new table without one is refused', async () => {
    const db = await databaseOn('mysql-8', 'CREATE TABLE keyless (id int, n int)');
    await setGlobal(db, 'sql_require_primary_key', 1);
    const write = (options) => from([{ id: 1, n: 2 }]).to(mysql(db.url).sink(options));
    await expect(write({ table: 't' })).rejects.toThrow(/sql_require_primary_key.*`key`/);
    const { stderr } = runCli(['copy', db.url, db.url, '--table', 'keyless', '--to-table', 't']);
    expect(stderr).toMatch(/sql_require_primary_key.*--key COLUMNS, or create/s);
    expect(await show(db, 'SHOW TABLES')).toBe('keyless');
    for (const mode of ['create', 'replace', 'upsert']) await write({ table: 't', key: ['id'], mode });
    for (const mode of ['append', 'replace']) await write({ table: 'keyless', mode });
    const other = await databaseOn('mysql-8');
    await copy(mysql(db.url), mysql(other.url), { tables: ['t'] });
    expect([await show(other), await show(db, 'SELECT * FROM keyless')]).toEqual(['1,2', '1,2']);
  });

  test.each(['mysql-8', 'mysql-5.7'])('%s refuses a changed value also when it keeps no warnings', async (name) => {
    const db = await databaseOn(name, 'CREATE TABLE t (id int, s varchar(9) CHARSET ascii)');
    await setGlobal(db, 'local_infile', 1);
    await setGlobal(db, 'max_error_count', 0);
    const run = from([{ id: 1, s: 'é' }]).to(mysql(db.url).sink({ table: 't', mode: 'append' }));
    await expect(run).rejects.toMatchObject({ code: 'value' });
    expect(await show(db)).toBe('');
  });

  test.each(NAMES)('%s finds the latest rows for a user who may create only temporary tables', async (name) => {
    const db = await databaseOn(name, 'CREATE TABLE t (id int PRIMARY KEY, v int)');
    const url = await userOf(db, 'SELECT, INSERT, UPDATE, CREATE TEMPORARY TABLES');
    const rows = [1, 3, null, 2].flatMap((v) => [
      { id: 1, v },
      { id: 2, v: v && -v },
    ]);
    await from(rows).to(mysql(url).sink({ table: 't', mode: 'upsert', latestBy: 'v' }));
    expect(await show(db)).toBe('1,3 2,-1');
  });
});

// MariaDB reports whatever version it is given.
test.runIf(hasProgram('mariadbd')).each([
  ['5.6.51', /The server is MySQL 5\.6\.51, which is too old/],
  ['8.0.11-TiDB-v7.5.1', /"8\.0\.11-TiDB-v7\.5\.1", is not MySQL or MariaDB, and lacks a setting/],
])('a server of version %s is named as the cause', async (version, message) => {
  const server = await startMariadb({ settings: { version } });
  onTestFinished(server.stop);
  const run = from(mysql(server.url).source({ query: 'SELECT 1' })).collect();
  await expect(run).rejects.toMatchObject({ code: 'unsupported', message: expect.stringMatching(message) });
});
