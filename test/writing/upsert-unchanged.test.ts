import { byRange, from, type Report, type SinkOptions } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { servers } from '../support/activity.js';
import { connect } from '../support/connect.js';
import { createDatabase, has, type Kind, kinds, type TestDatabase } from '../support/databases.js';
import { isMariadb } from '../support/mysql-server.js';
import { mysqlUser } from '../support/mysql-users.js';
import { startProxy } from '../support/proxy.js';
import { databaseWith, layouts, send, show } from '../support/writing.js';

/** Inserted, updated and unchanged. */
const countsOf = ({ tables: [table] }: Report) => [table.rowsInserted, table.rowsUpdated, table.rowsUnchanged];

const quoted = (...texts: string[]) => texts.map((text) => `'${text}'`);
const TEXTS = quoted('a', 'A', 'á', 'a ', '', ' ', 'ss', 'ß');

/** For each type, values that it or its collation may take for equal. */
const LOOKALIKES: Record<Kind, Record<string, string[]>> = {
  postgres: {
    int: ['0', '1'],
    numeric: ['1', '1.0', '1.00', "'NaN'"],
    real: quoted('0', '-0', 'NaN', '1', '1.0000001'),
    float8: quoted('0', '-0', 'NaN', '0.3', '0.30000000000000004'),
    'text COLLATE loose': TEXTS,
    text: ["repeat('ab', 50000)", "repeat('ab', 50000) || 'c'"],
    'numeric(5,2)': ['1', '1.01', "'NaN'"],
    'char(3) COLLATE loose': quoted('a', 'A', ''),
    'varchar(3) COLLATE loose': quoted('a', 'A', 'a '),
    bpchar: quoted('a', 'b'),
    citext: quoted('a', 'A'),
    bytea: quoted('', '\\x00', '\\x0000'),
    interval: quoted('1 day', '24 hours', '1 mon', '30 days'),
    timetz: quoted('12:00+00', '13:00+01'),
    timestamptz: quoted('2020-01-01', '2020-01-01 00:00:00.000001', 'infinity'),
    json: quoted('{"a":1}', '{"a": 1}', 'null'),
    jsonb: quoted('1', '1.0', '{"a": 1.0}', '{"a": 1.00}', 'null'),
    xml: quoted('<a/>', '<a></a>'),
    point: quoted('(0,0)', '(-0,0)', '(1e-9,0)'),
    box: quoted('(1,4),(0,0)', '(2,2),(0,0)'),
    inet: quoted('10.0.0.1', '10.0.0.1/8'),
    varbit: quoted('', '0', '00'),
    numrange: quoted('[1,2)', '[1.0,2)'),
    'numeric[]': quoted('{1}', '{1.0}', '[0:0]={1}', '{NULL}', '{}'),
    'citext[]': quoted('{a}', '{A}'),
    amount: ['1.0', '1.00'],
    pair: quoted('(1,a)', '(1.0,a)', '(1,A)', '(,)'),
  },
  mysql: {
    'bigint unsigned': ['18446744073709551615', '18446744073709551614', '0'],
    'decimal(65,30)': ['0', `0.${'0'.repeat(29)}1`],
    float: ['0', '-0e0', '1', '1.0000001'],
    double: ['0', '-0e0', '0.3e0', '0.30000000000000004e0'],
    'double(20,10)': ['1', '1.0000000001'],
    'varchar(9) CHARACTER SET utf8mb4 COLLATE utf8mb4_unicode_ci': TEXTS,
    'varchar(9) CHARACTER SET utf8mb4 COLLATE utf8mb4_bin': quoted('a', 'a '),
    'char(3) CHARACTER SET latin1': quoted('a', 'A', 'á', ''),
    'text CHARACTER SET utf16': quoted('a', 'A', 'a '),
    longtext: ["REPEAT('ab', 9000)", "CONCAT(REPEAT('ab', 8999), 'aB')"],
    'varbinary(3)': ["x''", "x'00'", "x'20'"],
    'bit(64)': ["x'FFFFFFFFFFFFFFFF'", "x'FFFFFFFFFFFFFFFE'", "b'0'"],
    "enum('', 'a', 'A') CHARACTER SET utf8mb4 COLLATE utf8mb4_bin": quoted('', 'a', 'A'),
    "set('a', 'b')": quoted('', 'a', 'a,b'),
    year: ['0', '2000'],
    'time(6)': quoted('00:00:00', '24:00:00', '-00:00:00.000001'),
    'datetime(6)': quoted('2020-01-01', '2020-01-01 00:00:00.000001'),
    'timestamp(6) NULL': quoted('2020-01-01', '2020-01-01 00:00:00.000001'),
    // MySQL 8's own UPDATE passes over a row whose only change is from 1 to 1.0 in JSON.
    json: quoted('1', isMariadb ? '1.0' : '1.5', '"a"', '"A"', 'null'),
    geometry: ['POINT(0, 0)', 'POINT(1e-300, 0)'],
    ...(isMariadb && { inet6: quoted('::1', '::2') }),
  },
  sqlite: {
    '': ['1', '1.0', "'1'", "x'31'", '0', '0.0', '-0.0', '9007199254740993', '9007199254740992.0'],
    INTEGER: ['1', '2', '9223372036854775807', '9223372036854775806'],
    REAL: ['0.3', '0.1 + 0.2'],
    'TEXT COLLATE NOCASE': [...TEXTS, "'a' || char(0) || 'b'", "'a' || char(0) || 'c'"],
    'TEXT COLLATE RTRIM': quoted('a', 'a '),
    DECIMAL_TEXT: quoted('1', '1.0', '1.00'),
    DATETIME: quoted('2020-01-01 00:00:00', '2020-01-01T00:00:00'),
    BLOB: ["x''", "x'00'"],
  },
};

const TYPES = `CREATE EXTENSION citext; CREATE DOMAIN amount AS numeric; CREATE TYPE pair AS (n numeric, s citext);
  CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false);`;

/** Spells all that is stored of a value. */
const FINGERPRINT: Record<Kind, (column: string, type: string) => string> = {
  postgres: (column) => `md5(${column}::text)`,
  mysql: (column, type) =>
    /^(?:float|double)/.test(type) ? `CONCAT(${column} + 0e0, ATAN2(${column}, -1))` : `MD5(CONCAT(${column}))`,
  sqlite: (column) => `quote(${column}) || hex(${column}) || iif(typeof(${column}) = 'real', atan2(${column}, -1), '')`,
};

/** Copies the table `fresh`. Several partitions from another database can do without a stage. */
const copy = (source: TestDatabase, target: { kind: Kind; url: string }, table: string, sink: SinkOptions) => {
  const partitioner = source === target ? undefined : byRange({ column: 'id', partitions: 2 });
  return from(connect(source).source({ table: 'fresh', partitioner })).to(connect(target).sink({ table, ...sink }));
};

const BUFFERED = { mode: 'upsert', staging: false } as const;
const SHORT = Object.keys(LOOKALIKES.mysql).filter((type) => !/text|json|geometry|inet6/.test(type));

test.each([
  ...kinds.map((kind) => [kind, 'a stage', Object.keys(LOOKALIKES[kind])] as const),
  ...(isMariadb
    ? ([
        ['mysql', 'a buffer', Object.keys(LOOKALIKES.mysql)],
        ['mysql', 'a buffer in memory', SHORT],
      ] as const)
    : []),
])('an upsert into %s through %s updates just the rows that are stored otherwise', async (kind, way, types) => {
  // Each row has one pair of values, in one column.
  const pairs = types.flatMap((type, place) => {
    const values = [...LOOKALIKES[kind][type], 'NULL'];
    return values.flatMap((old) => values.map((fresh) => ({ place, old, fresh })));
  });
  const create = (table: string) =>
    `CREATE TABLE ${table} (id int PRIMARY KEY, ${types.map((type, i) => `c${i} ${type}`)});`;
  const fill = (table: string, side: 'old' | 'fresh') =>
    types.map((_, i) => {
      const rows = pairs.flatMap((pair, id) => (pair.place === i ? [`(${id}, ${pair[side]})`] : []));
      return `INSERT INTO ${table} (id, c${i}) VALUES ${rows};`;
    });
  const setUp = [kind === 'postgres' ? TYPES : '', create('t'), create('appended'), ...fill('t', 'old')];
  const db = await databaseWith(kind, setUp.join(' '));
  const source = way === 'a stage' ? db : await createDatabase(kind);
  await source.exec([create('fresh'), ...fill('fresh', 'fresh')].join(' '));
  const list = types.map((type, i) => FINGERPRINT[kind](`c${i}`, type));
  const stored = async (table: string) => (await db.rows(`SELECT id, ${list} FROM ${table} ORDER BY id`)).map(String);

  await copy(source, db, 'appended', { mode: 'append' });
  const [before, expected] = [await stored('t'), await stored('appended')];
  const differing = before.filter((row, i) => row !== expected[i]).length;
  expect(differing).toBeGreaterThan(pairs.length / 2);
  expect(countsOf(await copy(source, db, 't', BUFFERED))).toEqual([0, differing, pairs.length - differing]);
  expect(await stored('t')).toEqual(expected);
  expect(countsOf(await copy(source, db, 't', BUFFERED))).toEqual([0, 0, pairs.length]);
});

const DIGITS = `CREATE TABLE digits (d int); INSERT INTO digits VALUES ${[...'0123456789'].map((d) => `(${d})`)};`;
/** The numbers from 0 to 44,999, as `n`. */
const NUMBERS = `(SELECT a.d * 10000 + b.d * 1000 + c.d * 100 + d.d * 10 + e.d AS n
  FROM digits a, digits b, digits c, digits d, digits e WHERE a.d * 10 + b.d < 45) AS numbers`;

test.each([...kinds.map((kind) => [kind, 'a stage'] as const), ...(isMariadb ? [['mysql', 'a buffer'] as const] : [])])(
  'a large upsert into %s through %s counts right, wherever its new and changed rows lie',
  async (kind, way) => {
    const db = await databaseWith(kind, 'CREATE TABLE t (id int PRIMARY KEY, v int)');
    const source = way === 'a stage' ? db : await createDatabase(kind);
    await source.exec(
      `${DIGITS} CREATE TABLE fresh (id int PRIMARY KEY, v int); INSERT INTO fresh SELECT n, n FROM ${NUMBERS} ORDER BY n`,
    );
    const edge = fc.oneof(fc.constantFrom(0, 1, 19_999, 20_000, 20_001, 44_999, 45_000), fc.nat(45_000));
    const rows = fc
      .tuple(edge, edge, fc.constantFrom(1, 1, 7))
      .map(([a, b, step]) => `id >= ${Math.min(a, b)} AND id < ${Math.max(a, b)} AND id % ${step} = 0`);
    const none = '1 = 0';
    const examples: [string, string][] = [
      [none, none],
      ['id >= 30000', 'id < 30000'],
      ['id = 20000', 'id = 44999'],
    ];
    expect(countsOf(await copy(source, db, 't', BUFFERED))).toEqual([45_000, 0, 0]);
    const property = fc.asyncProperty(rows, rows, async (missing, stale) => {
      await db.exec(`DELETE FROM t WHERE ${missing}; UPDATE t SET v = NULL WHERE ${stale}`);
      const [[kept, same]] = (await db.rows('SELECT COUNT(id), COUNT(v) FROM t WHERE id >= 0')).map((row) =>
        row.map(Number),
      );
      expect(countsOf(await copy(source, db, 't', BUFFERED))).toEqual([45_000 - kept, kept - same, same]);
      expect(await show(db, 'SELECT COUNT(*) FROM t WHERE v = id')).toBe('45000');
    });
    await fc.assert(property, { seed: 7, numRuns: 4, examples, endOnFailure: true });
  },
);

const AFTER_UPDATE: Record<Kind, string> = {
  postgres: `CREATE FUNCTION noted() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO log VALUES (NEW.id); RETURN NEW; END $$;
    CREATE TRIGGER noted AFTER UPDATE ON t FOR EACH ROW EXECUTE FUNCTION noted()`,
  mysql: 'CREATE TRIGGER noted AFTER UPDATE ON t FOR EACH ROW INSERT INTO log VALUES (NEW.id)',
  sqlite: 'CREATE TRIGGER noted AFTER UPDATE ON t BEGIN INSERT INTO log VALUES (NEW.id); END',
};
const TABLE = 'CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 1), (2, 0);';
const ROWS = ['id int, v int', '(1, 1), (2, 2), (3, 3)'] as const;
const upsert = (db: { kind: Kind; url: string }, sink?: SinkOptions) => send(db, 1, ROWS, { mode: 'upsert', ...sink });

describe.each(layouts)('an upsert into %s in %i partitions', (kind, partitions) => {
  test('counts neither rejected nor superseded rows', async () => {
    const db = await databaseWith(
      kind,
      'CREATE TABLE t (id int PRIMARY KEY, v int UNIQUE); INSERT INTO t VALUES (1, 1), (2, 0), (8, 8), (9, 9)',
    );
    const rows = '(1, 0), (1, 1), (2, 2), (3, 3), (4, 9), (8, 9), (5, 5)';
    const sink = { mode: 'upsert', latestBy: 'v' } as const;
    const report = await send(db, partitions, ['id int, v int', rows], sink, { rejects: () => {} });
    expect(report.tables[0]).toMatchObject({ rowsWritten: 5, rowsRejected: 2, rowsSuperseded: 1 });
    expect([countsOf(report), await show(db)]).toEqual([[2, 1, 1], '1,1 2,2 3,3 5,5 8,8 9,9']);
  });
});

describe.each(kinds)('an upsert into %s', (kind) => {
  test('updates identical rows too where a trigger would notice', async () => {
    const db = await databaseWith(kind, `${TABLE} CREATE TABLE log (id int); ${AFTER_UPDATE[kind]}`);
    expect(countsOf(await upsert(db))).toEqual([1, 2, 0]);
    expect(await show(db, 'SELECT id FROM log ORDER BY id')).toBe('1 2');
    if (kind !== 'mysql') expect(countsOf(await upsert(db, { triggers: false }))).toEqual([0, 0, 3]);
  });

  test("counts each of a stream's batches", async () => {
    const db = await databaseWith(kind, TABLE);
    const counts: unknown[] = [];
    await stream(batches([[1, 2, 3], [3]]), { every: '1s' })
      .map((id) => ({ id, v: id }))
      .to(connect(db).sink({ table: 't', mode: 'upsert' }))
      .start({ onBatch: (batch) => counts.push([batch.rowsInserted, batch.rowsUpdated, batch.rowsUnchanged].join()) })
      .done;
    expect(counts).toEqual(['1,1,1', '0,0,1']);
  });

  test('counts the rows that have nothing but their key, and no other mode counts', async () => {
    const db = await databaseWith(kind, TABLE);
    expect(countsOf(await send(db, 1, ['id int', '(1), (3), (4)'], { mode: 'upsert' }))).toEqual([2, 0, 1]);
    expect((await send(db, 1, ['id int', '(5)'], { mode: 'append' })).tables[0]).not.toHaveProperty('rowsInserted');
  });
});

test.each(servers)('an upsert into %s takes no row for identical that another is changing', async (kind) => {
  const db = await databaseWith(
    kind,
    `${DIGITS} CREATE TABLE fresh (id int PRIMARY KEY, v int); CREATE TABLE t (id int PRIMARY KEY, v int);
     INSERT INTO fresh SELECT n, n FROM ${NUMBERS} WHERE n < 12000; INSERT INTO t SELECT * FROM fresh`,
  );
  const application = await db.session();
  await application.exec('BEGIN; UPDATE t SET v = -1 WHERE id = 11000');
  const proxy = await startProxy(db);
  // It commits once the upsert has met its lock and rolled back.
  let [merging, committed]: [boolean, Promise<void>?] = [false];
  proxy.arm({
    moment: 'reply lost',
    when(request) {
      merging ||= request.includes("'applied'");
      if (merging && /ROLLBACK|FLUSH/.test(request)) committed ??= application.exec('COMMIT');
      return false;
    },
  });
  const report = await copy(db, { kind, url: proxy.url }, 't', { mode: 'upsert', staging: true });
  await committed;
  expect([countsOf(report), await show(db, 'SELECT v FROM t WHERE id = 11000')]).toEqual([[0, 1, 11_999], '11000']);
});

describe.runIf(has('postgres'))('an upsert into postgres', () => {
  test('makes no new version of an identical row', async () => {
    const db = await databaseWith('postgres', TABLE);
    const versions = () => db.rows('SELECT ctid::text, xmin::text, xmax::text FROM t WHERE id < 3 ORDER BY id');
    const before = await versions();
    await upsert(db);
    expect((await versions()).map((version, i) => String(version) === String(before[i]))).toEqual([true, false]);
  });

  test('takes no row that a trigger passed over for an unchanged one', async () => {
    const db = await databaseWith(
      'postgres',
      `${TABLE} CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NULL; END $$;
       CREATE TRIGGER pass BEFORE INSERT ON t FOR EACH ROW WHEN (NEW.id = 3) EXECUTE FUNCTION pass()`,
    );
    expect((await upsert(db)).tables[0]).not.toHaveProperty('rowsUnchanged');
    expect(countsOf(await send(db, 1, [ROWS[0], '(1, 1), (4, 4)'], { mode: 'upsert' }))).toEqual([1, 0, 1]);
  });
});

describe.runIf(has('mysql'))('an upsert into mysql', () => {
  test('updates a column that this user may not read', async () => {
    const db = await databaseWith('mysql', TABLE);
    const user = await mysqlUser(db, 'CREATE TEMPORARY TABLES ON *', 'SELECT (id), INSERT, UPDATE, TRIGGER ON t');
    expect([countsOf(await upsert(user)), await show(db)]).toEqual([[1, 2, 0], '1,1 2,2 3,3']);
  });

  test.runIf(isMariadb)('adds no history for an identical row', async () => {
    const db = await databaseWith('mysql', TABLE.replace(');', ') WITH SYSTEM VERSIONING;'));
    await upsert(db);
    expect(await show(db, 'SELECT id, v FROM t FOR SYSTEM_TIME ALL ORDER BY 1, 2')).toBe('1,1 2,0 2,2 3,3');
  });
});
