import { auto, copy, from, plan } from '@rowferry/core';
import Database from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { catalogueOf } from '../support/catalogue.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { databaseWith, send, show } from '../support/writing.js';

const listed = ({ notCarried }) => notCarried.map(({ kind, name }) => `${kind} ${name}`).sort();

test('the collation of an index is not that of its column, and an upsert goes by the index', async () => {
  const source = await databaseWith(
    'sqlite',
    `CREATE TABLE t (s text, own text COLLATE NOCASE); CREATE UNIQUE INDEX once ON t (s COLLATE NOCASE); INSERT INTO t VALUES ('a', 'b')`,
  );
  const target = await createDatabase('sqlite');
  expect(listed(await copy(connect(source), connect(target)))).toEqual([]);
  expect(await show(target, "SELECT s = 'A', own = 'B' FROM t")).toBe('0,1');
  await send(target, 1, ['s text, own text', "('A', 'c')"], { mode: 'upsert', key: ['s'] });
  expect(await show(target)).toBe('A,c');
  for (const kind of kinds.filter((kind) => kind === 'postgres'))
    expect(listed(await plan(connect(source), connect(await createDatabase(kind))))).toEqual([
      'collation NOCASE',
      'collation once',
    ]);
});

test("a named table's key keeps its collation", async () => {
  const source = await databaseWith(
    'sqlite',
    "CREATE TABLE t (s text, PRIMARY KEY (s COLLATE NOCASE)); INSERT INTO t VALUES ('a')",
  );
  const target = await createDatabase('sqlite');
  await copy(connect(source), connect(target), { tables: ['t'] });
  expect(await show(target, "SELECT s = 'A' FROM t")).toBe('0');
  await expect(target.exec("INSERT INTO t VALUES ('A')")).rejects.toThrow(/UNIQUE/);
});

test('a cast takes the strictness of its table, and no value with it', async () => {
  const source = await databaseWith(
    'sqlite',
    "CREATE TABLE t (x ANY, flag INT) STRICT; INSERT INTO t VALUES ('007', 1)",
  );
  const target = await createDatabase('sqlite');
  expect(listed(await copy(connect(source), connect(target), { cast: { flag: 'boolean' } }))).toEqual(['strictness t']);
  expect(await show(target)).toBe('007,1');
});

test("a file is read without its application's collations", async () => {
  const source = await databaseWith(
    'sqlite',
    `CREATE TABLE indexed (s text, pad text); CREATE UNIQUE INDEX sorted ON indexed (s COLLATE NOCASE);
     CREATE TABLE keyed (s text COLLATE NOCASE PRIMARY KEY, pad text); CREATE TABLE plain (s text COLLATE NOCASE, pad text);
     ${['indexed', 'keyed', 'plain'].map((table) => `INSERT INTO ${table} (s) VALUES ('a'), ('B'), ('c')`).join(';')}`,
  );
  // The driver cannot register a collation, so the file is made to name one.
  const file = new Database(source.path).unsafeMode(true);
  file.exec("PRAGMA writable_schema = ON; UPDATE sqlite_schema SET sql = replace(sql, 'NOCASE', 'LOCALIZED')").close();
  await expect((await source.session()).rows('SELECT count(*) FROM indexed')).rejects.toThrow(/no such collation/);

  const target = await createDatabase('sqlite');
  const report = await copy(connect(source), connect(target), { verify: true, partitioner: auto({ partitions: 2 }) });
  expect(listed(report)).toEqual(['collation keyed', 'collation s', 'collation s', 'collation sorted']);
  expect(report.warnings).toEqual(
    ['keyed', 'plain'].map((table) => expect.stringMatching(`${table}.s has the collation LOCALIZED`)),
  );
  expect(await catalogueOf(target)).toEqual(['indexed unique: s', 'keyed primary: s']);
  for (const table of ['indexed', 'keyed', 'plain']) {
    expect(await show(target, `SELECT s FROM ${table} ORDER BY 1`)).toBe('B a c');
    expect(await from(connect(source).source({ table })).count()).toBe(3);
  }
});

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('into %s', (kind) => {
  test('a column that gets another type than it declares is warned of, with the cast that helps', async () => {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE t (admin boolean, code varchar(2), day date, at datetime, loose);
       INSERT INTO t VALUES ('t', 'abc', '2024-01-02 03:04:05', '2024-01-02T03:04:05', 1)`,
    );
    const target = await createDatabase(kind);
    const { tables } = await plan(connect(source), connect(target));
    expect(
      tables[0].columns.filter(({ risks }) => risks.some((risk) => risk.includes('`cast`'))).map(({ name }) => name),
    ).toEqual(['admin', 'code', 'day']);
    const casts = ['t.admin=boolean', 't.code=varchar(2)', 't.day=date'];
    expect((await copy(connect(source), connect(target))).warnings).toEqual(
      casts.map((cast) => expect.stringContaining(`cast: { '${cast.replace('=', "': '")}' }`)),
    );

    const one = { tables: ['t'], toTable: 'u', columns: ['admin'] };
    const [warning] = (await copy(connect(source), connect(target), one)).warnings;
    const [, column, type] = /cast: \{ '(\S+)': '(\S+)' \}/.exec(warning) as string[];
    expect(
      (await copy(connect(source), connect(target), { ...one, toTable: 'v', cast: { [column]: type } })).warnings,
    ).toEqual([]);
    expect(await show(target, 'SELECT count(*) FROM v WHERE admin = true')).toBe('1');
    expect((await copy(connect(source), connect(target), { ...one, mode: 'append' })).warnings).toEqual([]);
  });
});

describe.runIf(has('mysql'))('keys that belong together in MySQL', () => {
  test('get one length, which a plan tells', async () => {
    const source = await databaseWith(
      'sqlite',
      `CREATE TABLE u (name text UNIQUE); CREATE TABLE p (name text PRIMARY KEY REFERENCES u (name));
       CREATE TABLE a (name text REFERENCES p); CREATE TABLE pair (one text REFERENCES u (name), other text, PRIMARY KEY (one, other));
       CREATE TABLE z (one text, other varchar(9), n int REFERENCES u (name), FOREIGN KEY (one, other) REFERENCES pair);
       INSERT INTO u VALUES ('x'); INSERT INTO p VALUES ('x'); INSERT INTO a VALUES ('x'); INSERT INTO pair VALUES ('x', 'y')`,
    );
    const target = await createDatabase('mysql');
    const planned = await plan(connect(source), connect(target));
    const report = await copy(connect(source), connect(target), { verify: true });
    expect([listed(report), listed(planned), report.warnings]).toEqual([
      ['foreign key z_n_fkey'],
      ['foreign key z_n_fkey'],
      [],
    ]);
    const keys = async (db) =>
      (await catalogueOf(db)).filter((line) => !line.includes('index:') && !line.endsWith(' n'));
    expect(await keys(target)).toEqual(await keys(source));
    for (const {
      columns: [first],
    } of planned.tables)
      expect(first).toMatchObject({
        target: 'varchar(384)',
        risks: expect.arrayContaining(['refuses what varchar(384) cannot hold']),
      });
  });

  test('include a unique text, which stays unique', async () => {
    const source = await databaseWith('sqlite', "CREATE TABLE t (email text UNIQUE); INSERT INTO t VALUES ('a')");
    const target = await createDatabase('mysql');
    expect(listed(await copy(connect(source), connect(target)))).toEqual([]);
    await expect(target.exec("INSERT INTO t VALUES ('a')")).rejects.toThrow(/Duplicate/);
  });

  test('follow a parent that exists', async () => {
    const source = await databaseWith(
      'sqlite',
      'CREATE TABLE u (id INTEGER PRIMARY KEY, name text UNIQUE); CREATE TABLE p (id int REFERENCES u, name text REFERENCES u (name))',
    );
    const target = await databaseWith(
      'mysql',
      'CREATE TABLE u (id int unsigned PRIMARY KEY, name varchar(20) CHARACTER SET latin1 UNIQUE)',
    );
    expect(listed(await copy(connect(source), connect(target), { mode: 'append' }))).toEqual([]);
    expect((await catalogueOf(target)).filter((line) => line.startsWith('p to'))).toHaveLength(2);
  });
});
