import { readFileSync } from 'node:fs';
import { from } from '@rowferry/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { runCli } from '../support/cli.js';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';
import { isMysql, isMysqlBefore, seesTrailingSpaces } from '../support/mysql-server.js';
import { freshPath } from '../support/text-files.js';
import { databaseWith, send, show } from '../support/writing.js';

const numRuns = Number(process.env.ROWFERRY_TEST_EXACT_RUNS ?? 30);
const seed = Number(process.env.ROWFERRY_TEST_EXACT_SEED ?? 1);

test.runIf(has('mysql') && has('postgres'))(
  "a NUL in MySQL's JSON is named, or stripped, on its way into jsonb",
  async () => {
    const source = await databaseWith('mysql', `CREATE TABLE t (j json); INSERT INTO t VALUES ('"a\\\\u0000b"')`);
    const target = await databaseWith('postgres', 'CREATE TABLE t (j jsonb)');
    const run = (options?) =>
      from(connect(source).source({ table: 't' })).to(connect(target).sink({ mode: 'append' }), options);
    await expect(run()).rejects.toThrow(/t\.j, row .*`nul: 'strip'`/);
    await run({ nul: 'strip' });
    expect(await show(target, 'SELECT j FROM t')).toBe('"ab"');
  },
);

describe.runIf(has('mysql')).each([true, false])('into MySQL with bulk=%s', (bulk) => {
  const address = (db) => ({ kind: db.kind, url: `${db.url}?bulk=${bulk}` });
  const sinkOf = (db, options?) => connect(address(db)).sink({ table: 't', ...options });

  test.each(['create', 'append', 'replace', 'upsert'])('%s keeps an id of 0 beside a binary column', async (mode) => {
    const table = 'CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, p blob)';
    const source = await databaseWith(
      'mysql',
      `SET sql_mode = NO_AUTO_VALUE_ON_ZERO; ${table}; INSERT INTO t VALUES (0, x'00'), (7, x'ff')`,
    );
    const target = await databaseWith('mysql', mode === 'create' ? 'SELECT 1' : table);
    await from(connect(source).source({ table: 't' })).to(sinkOf(target, { mode, atomic: mode !== 'append' }));
    expect(await show(target)).toBe('0,00 7,ff');
  });

  test('a trigger does not cost an id of 0 its value', async () => {
    const db = await databaseWith(
      'mysql',
      `CREATE TABLE t (id int AUTO_INCREMENT PRIMARY KEY, n int, m int);
       CREATE TRIGGER doubled BEFORE INSERT ON t FOR EACH ROW SET NEW.m = NEW.n * 2`,
    );
    await send(address(db), 1, ['id int, n int', '(0, 1), (7, 2)'], { mode: 'append', atomic: false });
    expect(await show(db)).toBe('0,1,2 7,2,4');
  });

  test.each(['create', 'append', 'upsert'])('%s fills a shape that is NOT NULL', async (mode) => {
    const table = 'CREATE TABLE t (id int PRIMARY KEY, g point NOT NULL)';
    const source = await databaseWith('mysql', `${table}; INSERT INTO t VALUES (1, POINT(1, 2))`);
    const target = await databaseWith('mysql', mode === 'create' ? 'SELECT 1' : table);
    await from(connect(source).source({ table: 't' })).to(sinkOf(target, { mode }));
    expect(await show(target, 'SELECT ST_AsText(g) FROM t')).toBe('POINT(1 2)');
  });

  test('a table of 250 text columns is created and written to', async () => {
    const db = await createDatabase('mysql');
    const row = (text) => ({ id: 1, ...Object.fromEntries(Array.from({ length: 250 }, (_, i) => [`c${i}`, text])) });
    // MySQL 5.7 updates through an internal table, which has the same limit.
    const mode = isMysqlBefore('8.0.0') ? 'replace' : 'upsert';
    for (const text of ['short', 'long'.repeat(100)]) {
      await from([row(text)]).to(sinkOf(db, { mode, key: ['id'] }));
      expect(await db.rows('SELECT * FROM t')).toEqual([Object.values(row(text)).map(String)]);
    }
    // InnoDB moves no value of 40 bytes out of the page.
    await expect(from([row('x'.repeat(40))]).to(sinkOf(db, { mode: 'replace' }))).rejects.toMatchObject({
      code: 'value',
      message: expect.stringMatching(/^t, row id=1.*Row size too large/),
    });
    expect(await db.value('SELECT length(c249) FROM t')).toBe('400');
  });

  describe.runIf(isMysql)('JSON', () => {
    const documents = (texts) => texts.map((j, id) => ({ id, j }));
    const withTable = () => databaseWith('mysql', 'CREATE TABLE t (id int PRIMARY KEY, j json)');

    test('keeps doubles that the server alone would misread', async () => {
      const digits = fc.bigInt(-(2n ** 53n), 2n ** 53n).map((n) => Number(n) / 2 ** 43);
      const any = fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => n !== 0);
      const values = fc.sample(fc.oneof(digits, any), { seed, numRuns: numRuns * 100, unbiased: true });
      const db = await withTable();
      const misread = JSON.parse(await db.value(`SELECT CAST('${JSON.stringify(values)}' AS json)`));
      expect(misread).not.toEqual(values);

      const refused = [];
      const rows = documents(values.map((x) => JSON.stringify({ x, text: `"${x}` })));
      await from(rows).to(sinkOf(db, { mode: 'append' }), { rejects: ({ row }) => refused.push(Number(row.id)) });
      expect(refused.length).toBeLessThanOrEqual(values.length / 20_000);
      expect((await db.rows('SELECT j FROM t ORDER BY id')).map(([j]) => JSON.parse(j))).toEqual(
        values.filter((_, id) => !refused.includes(id)).map((x) => ({ x, text: `"${x}` })),
      );
    });

    test('refuses a double that no spelling gives, and says how to keep it', async () => {
      const db = await createDatabase('mysql');
      const rows = [
        { id: 1, j: [0.5] },
        { id: 2, j: [988.0795634913095] },
      ];
      await expect(from(rows).to(sinkOf(db))).rejects.toThrow(
        /t\.j, row id=2.*988\.0795634913095.*`cast: \{ j: 'text' \}`/,
      );
      await from(rows).to(sinkOf(db), { cast: { j: 'text' } });
      expect(await show(db)).toBe('1,[0.5] 2,[988.0795634913095]');
    });

    test('names the flag that keeps such a double in the command, and in its rejects', async () => {
      const source = await databaseWith(
        'sqlite',
        "CREATE TABLE t (j JSON); INSERT INTO t VALUES ('[988.0795634913095]')",
      );
      const { url } = await createDatabase('mysql');
      const copy = ['copy', source.url, `${url}?bulk=${bulk}`, '--table', 't'];
      const sentence = 'which the target would round. A table created with --cast j=text would keep it.';
      expect(runCli(copy).stderr).toContain(sentence);
      const rejects = freshPath('rejects.jsonl');
      runCli([...copy, '--rejects', rejects]);
      expect(readFileSync(rejects, 'utf8')).toContain(sentence);
    });

    test('refuses a DECIMAL inside a document of MySQL that it would read as a double', async () => {
      const [source, target] = [await withTable(), await withTable()];
      await source.exec('INSERT INTO t VALUES (1, JSON_ARRAY(1.25)), (2, JSON_ARRAY(12345678901234567890.123))');
      const run = from(connect(source).source({ table: 't' })).to(sinkOf(target, { mode: 'append' }));
      await expect(run).rejects.toThrow(/t\.j, row id=2.*12345678901234567890\.123/);
      expect(await show(target)).toBe('');
    });
  });

  describe.skipIf(seesTrailingSpaces('mysql'))(
    'keys that differ in trailing spaces, which it cannot tell apart,',
    () => {
      const COLUMNS = 'k text PRIMARY KEY, v int';

      test('are refused, and kept as binary', async () => {
        const db = await createDatabase('mysql');
        const source = [COLUMNS, "('a', 1), ('a ', 2)"] as const;
        await expect(send(address(db), 1, source, {})).rejects.toThrow(/t\.k, row .*trailing spaces.*binary/);
        await expect(send(address(db), 1, source, { mode: 'upsert', latestBy: 'v' })).rejects.toThrow(
          /trailing spaces/,
        );
        await send(address(db), 1, source, { mode: 'upsert' }, { cast: { k: 'binary' } });
        expect(await show(db)).toBe('61,1 6120,2');
      });

      test('are not merged by a later upsert', async () => {
        const db = await createDatabase('mysql');
        await send(address(db), 1, [COLUMNS, "('a', 1)"], { mode: 'upsert' });
        const run = send(address(db), 1, [COLUMNS, "('a ', 2)"], { mode: 'upsert' });
        await expect(run).rejects.toThrow(/t\.k, row k=a : .*trailing spaces.*`cast: \{ k: 'binary' \}`/);
        expect(await show(db)).toBe('a,1');
      });
    },
  );
});
