import { copy } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { enforcesChecks, isMysqlBefore } from '../support/mysql-server.js';
import { databaseWith, show } from '../support/writing.js';

const listed = ({ notCarried }) => notCarried.map(({ kind }) => kind).filter((kind) => kind !== 'collation');

async function copied(from, to, sql, options = {}) {
  const [source, target] = [await databaseWith(from, sql), await createDatabase(to)];
  return { source, target, report: await copy(connect(source), connect(target), options) };
}

const takes = (db, values) =>
  db.exec(`INSERT INTO t VALUES (${values})`).then(
    () => true,
    () => false,
  );

// The source's own verdict on each row is the right one.
describe.each(
  [
    ['postgres', 'q numeric CHECK (q <= 100)', ['20', '101'], []],
    [
      'postgres',
      "at timestamptz CHECK (at >= '2020-01-01 00:00+00')",
      ["'2021-01-01 00:00:00'", "'2019-01-01 00:00:00'"],
      [],
    ],
    ['postgres', "c char(3) CHECK (c IN ('a  ', 'b'))", ["'a'", "'c'"], []],
    ['postgres', "d date CHECK ('2020-01-01' <= d), n int CHECK (n > -5)", ["'2020-01-01', -4", "'2019-12-31', 0"], []],
    ['postgres', 'a numeric(8,2), b numeric(8,2), CHECK (a + b = 0.3)', ['0.1, 0.2', '0.1, 0.1'], ['sqlite']],
    ['postgres', 'n numeric(9,2) CHECK (n = n::bigint)', [], ['mysql', 'sqlite']],
    ['mysql', 'w smallint, h smallint, CHECK (w * h <= 1000000)', ['800, 600', '2000, 600'], []],
    ['mysql', 'd date CHECK (d < 20300101)', [], ['postgres', 'sqlite']],
    ['mysql', "e enum('x','y') CHECK (e <> 1)", [], ['postgres', 'sqlite']],
  ].filter(([from]) => has(from) && enforcesChecks(from)),
)('from %s, %s', (from, columns, rows, listedIn) => {
  test.each(kinds.filter((to) => to !== from && enforcesChecks(to)))(
    'means the same in %s, or is listed',
    async (to) => {
      const { source, target, report } = await copied(from, to, `CREATE TABLE t (${columns})`);
      expect([listed(report), report.warnings]).toEqual([listedIn.includes(to) ? ['check'] : [], []]);
      if (listedIn.includes(to)) return;
      for (const [i, row] of rows.entries())
        expect([await takes(source, row), await takes(target, row)], row).toEqual([!i, !i]);
    },
  );
});

test('a check on a column that is cast to text is listed, within one kind too', async () => {
  const { report } = await copied(
    'sqlite',
    'sqlite',
    'CREATE TABLE t (n int CHECK (n <= 100), m int CHECK (m <= 100))',
    { cast: { n: 'text' } },
  );
  expect(listed(report)).toEqual(['check']);
});

test.runIf(has('postgres'))('defaults are stored in SQLite as the copied rows are', async () => {
  const { target } = await copied(
    'postgres',
    'sqlite',
    `CREATE TABLE t (n numeric DEFAULT 12345678901234567890.12, b bytea DEFAULT '\\x00ff', z timestamptz DEFAULT '2020-01-01 00:00+00',
      d date DEFAULT now(), m timestamp DEFAULT current_date)`,
  );
  await target.exec('INSERT INTO t DEFAULT VALUES');
  expect(await show(target, 'SELECT * FROM t')).toMatch(
    /^12345678901234567890.12,00ff,2020-01-01 00:00:00\+00:00,[\d-]{10},[\d-]{10} 00:00:00$/,
  );
  // An application's SQLite may be older than that function.
  expect(await target.value("SELECT sql FROM sqlite_schema WHERE name = 't'")).not.toContain('unhex');
});

test.runIf(has('postgres'))("a constant keeps the text that SQLite's column gave it", async () => {
  const { source, target } = await copied(
    'sqlite',
    'postgres',
    'CREATE TABLE t (a text DEFAULT true, b text DEFAULT 1.50)',
  );
  for (const db of [source, target]) await db.exec('INSERT INTO t DEFAULT VALUES');
  expect(await show(target)).toBe(await show(source));
});

test.each(
  [
    ['postgres', 'mysql', 'timestamptz DEFAULT now()'],
    ['postgres', 'mysql', "timestamp DEFAULT (now() AT TIME ZONE 'utc')"],
    ['sqlite', 'mysql', 'datetime DEFAULT CURRENT_TIMESTAMP'],
    ['sqlite', 'postgres', 'datetime DEFAULT CURRENT_TIMESTAMP'],
  ].filter(([from, to]) => has(from) && has(to)),
)('from %s to %s, %s stays in UTC in any session', async (from, to, column) => {
  const { target, report } = await copied(from, to, `CREATE TABLE t (id int, at ${column})`);
  const old = to === 'mysql' && isMysqlBefore('8.0.13');
  expect(listed(report)).toEqual(old ? ['zone of default'] : []);
  await target.exec(
    `${to === 'mysql' ? "SET time_zone = '+09:00'" : "SET TimeZone = 'Asia/Tokyo'"}; INSERT INTO t (id) VALUES (1)`,
  );
  const hours = (Date.parse(`${(await target.value('SELECT at FROM t')).replace(' ', 'T')}Z`) - Date.now()) / 3_600_000;
  expect(Math.abs(Math.round(hours))).toBe(old ? 9 : 0);
});

describe.runIf(has('postgres') && has('mysql'))('between PostgreSQL and MySQL', () => {
  test('an enum does not take the other type of its name that the target has', async () => {
    const source = await databaseWith('mysql', "CREATE TABLE t (e enum('x','y'), f enum('x'))");
    const target = await databaseWith('postgres', "CREATE TYPE t_e AS ENUM ('x', 'z'); CREATE TYPE t_f AS ENUM ('x')");
    await copy(connect(source), connect(target));
    expect([await takes(target, "'y', 'x'"), await takes(target, "'z', 'x'")]).toEqual([true, false]);
    expect(await target.value('SELECT pg_typeof(f) FROM t')).toBe('t_f');
  });

  test('columns that keys tie together get the widest type among their parents and casts', async () => {
    const { target, report } = await copied(
      'postgres',
      'mysql',
      `CREATE TABLE a (id bigint PRIMARY KEY); INSERT INTO a VALUES (5000000000); CREATE TABLE b (id int PRIMARY KEY);
      CREATE TABLE c (x int REFERENCES a, FOREIGN KEY (x) REFERENCES b); CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE t (p int REFERENCES p)`,
      { cast: { 't.p': 'bigint' } },
    );
    await target.exec('INSERT INTO p VALUES (5000000000)');
    expect([listed(report), await takes(target, '5000000000'), await show(target, 'SELECT id FROM a')]).toEqual([
      [],
      true,
      '5000000000',
    ]);
  });

  test('a NOT NULL that a conversion lifts is listed', async () => {
    const { report } = await copied('mysql', 'postgres', 'CREATE TABLE t (d date NOT NULL)', { zeroDates: 'null' });
    expect(listed(report)).toEqual(['NOT NULL']);
  });
});

test.runIf(has('mysql'))("every column that leads to MySQL's unsigned counter is an integer in SQLite", async () => {
  const { target } = await copied(
    'mysql',
    'sqlite',
    `CREATE TABLE p (id bigint unsigned AUTO_INCREMENT PRIMARY KEY);
    CREATE TABLE k (id bigint unsigned PRIMARY KEY, FOREIGN KEY (id) REFERENCES p (id));
    CREATE TABLE g (k bigint unsigned, FOREIGN KEY (k) REFERENCES k (id));
    INSERT INTO p VALUES (9); INSERT INTO k VALUES (9); INSERT INTO g VALUES (9)`,
  );
  expect(await target.value('SELECT typeof(k) FROM g')).toBe('integer');
});
