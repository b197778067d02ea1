import { from } from '@rowferry/core';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds, pairs } from '../support/databases.js';

async function copied(sourceKind, targetKind, sql, table = 't') {
  const [source, target] = [await createDatabase(sourceKind), await createDatabase(targetKind)];
  await source.exec(sql);
  await from(connect(source).source({ table })).to(connect(target).sink({ table: 't' }));
  return target;
}

test.runIf(has('postgres')).each([
  [
    'a partitioned table',
    'CREATE TABLE s.r (n int) PARTITION BY LIST (n); CREATE TABLE a PARTITION OF s.r FOR VALUES IN (1); CREATE TABLE b PARTITION OF s.r DEFAULT; INSERT INTO s.r VALUES (1), (2)',
  ],
  [
    'a table with heirs',
    'CREATE TABLE s.r (n int); CREATE TABLE a (x int) INHERITS (s.r); INSERT INTO s.r VALUES (1); INSERT INTO a VALUES (2, 0)',
  ],
  ['a materialised view', 'CREATE MATERIALIZED VIEW s.r AS SELECT generate_series(1, 2) AS n'],
])('%s in another schema gives all its rows', async (_, sql) => {
  const target = await copied('postgres', 'sqlite', `CREATE SCHEMA s; ${sql}`, 's.r');
  expect(await target.rows('SELECT * FROM t ORDER BY n')).toEqual([['1'], ['2']]);
});

test.each(kinds)('a STRICT table without rowid goes to %s', async (kind) => {
  const sql = "CREATE TABLE t (k TEXT PRIMARY KEY, n INT) STRICT, WITHOUT ROWID; INSERT INTO t VALUES ('007', 1)";
  expect(await (await copied('sqlite', kind, sql)).rows('SELECT * FROM t')).toEqual([['007', '1']]);
});

test.runIf(has('postgres') && has('mysql')).each([10, 60, 255])(
  '300 columns of varchar(%i) fit into MySQL',
  async (length) => {
    const values = Array.from({ length: 300 }, (_, i) => `v${i}`);
    const sql = `CREATE TABLE t (${values.map((name) => `${name} varchar(${length})`)}); INSERT INTO t VALUES ('${values.join("','")}')`;
    expect(await (await copied('postgres', 'mysql', sql)).rows('SELECT * FROM t')).toEqual([values]);
  },
);

test.runIf(has('postgres') && has('mysql'))('text keys with a long common start stay apart in MySQL', async () => {
  const sql =
    "CREATE TABLE t (k text PRIMARY KEY); INSERT INTO t VALUES (repeat('x', 700) || 'a'), (repeat('x', 700) || 'b')";
  expect(await (await copied('postgres', 'mysql', sql)).rows('SELECT substr(k, 700) FROM t ORDER BY k')).toEqual([
    ['xa'],
    ['xb'],
  ]);
});

test.runIf(has('postgres'))('a cell over 16 MB arrives whole in SQLite', async () => {
  const target = await copied('postgres', 'sqlite', "CREATE TABLE t AS SELECT repeat('x', 17000000) || 'end' AS s");
  expect(await target.rows("SELECT length(s), ltrim(s, 'x') FROM t")).toEqual([['17000003', 'end']]);
});

test.each(pairs.filter(([kind]) => kind !== 'sqlite'))(
  'JSON keeps its digits and its null from %s to %s',
  async (a, b) => {
    const sql = `CREATE TABLE t (id int, j json); INSERT INTO t VALUES (1, '[9007199254740993]'), (2, 'null'), (3, NULL), (4, '"12"'), (5, '12')`;
    const target = await copied(a, b, sql);
    const cells = await target.rows(`SELECT CAST(j AS ${b === 'mysql' ? 'char' : 'text'}) FROM t ORDER BY id`);
    expect(cells.flat()).toEqual(['[9007199254740993]', 'null', null, '"12"', '12']);
  },
);

test.runIf(has('postgres'))('a column of each type in pg_type is created as it was, and takes NULL', async () => {
  const [source, target] = [await createDatabase('postgres'), await createDatabase('postgres')];
  const types = await source.rows(
    `SELECT format_type(t.oid, NULL) FROM pg_type t LEFT JOIN pg_type e ON e.typarray = t.oid
     WHERE t.typnamespace = 'pg_catalog'::regnamespace AND coalesce(e.typtype, t.typtype) IN ('b', 'r', 'm') AND t.typcategory <> 'Z'
     AND t.typname NOT LIKE 'pg\\_%'`,
  );
  expect(types.length).toBeGreaterThan(100);
  await source.exec(`CREATE TABLE t (${types.map(([type], i) => `c${i} ${type}`)}); INSERT INTO t DEFAULT VALUES`);
  await from(connect(source).source({ table: 't' })).to(connect(target).sink({ table: 't' }));
  const declared =
    "SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 't'::regclass AND attnum > 0 ORDER BY attnum";
  expect(await target.rows(declared)).toEqual(await source.rows(declared));
  expect(await target.rows('SELECT * FROM t')).toEqual([types.map(() => null)]);
});

test.runIf(has('postgres'))('row-level security hides rows only when that is asked for', async () => {
  const db = await createDatabase('postgres');
  await db.exec(
    `CREATE ROLE ${db.name} LOGIN PASSWORD 'reader'; CREATE TABLE t AS SELECT generate_series(1, 2) AS n; GRANT SELECT ON t TO ${db.name};
     ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY first ON t USING (n = 1)`,
  );
  onTestFinished(() => db.exec(`DROP OWNED BY ${db.name}; DROP ROLE ${db.name}`));
  const url = Object.assign(new URL(db.url), { username: db.name, password: 'reader' });
  const read = () => from(connect({ kind: 'postgres', url: url.href }).source({ table: 't' })).collect();
  await expect(read()).rejects.toThrow(/row-level security/);
  url.searchParams.set('row_security', 'on');
  expect(await read()).toEqual([{ n: 1 }]);
});
