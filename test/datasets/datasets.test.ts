import { auto, from, union } from '@rowferry/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, has, kinds } from '../support/databases.js';
import { createNumbered } from '../support/numbers.js';

const all = async (rows) => {
  const list = [];
  for await (const row of rows) list.push(row);
  return list;
};

/** The same source, with a count of how often a batch of it was turned into rows. */
function watched(source) {
  const seen = { rowsMade: 0 };
  const open = async (...given) => {
    const reader = await source.open(...given);
    async function* read(...args) {
      for await (const batch of reader.read(...args)) yield { ...batch, rows: () => ++seen.rowsMade && batch.rows() };
    }
    return { ...reader, read };
  };
  return { seen, source: { ...source, open } };
}

test('steps give what the same methods of an array give, however the rows are partitioned', async () => {
  const property = fc.asyncProperty(
    fc.array(fc.integer({ min: 0, max: 9 })),
    fc.integer({ min: 1, max: 5 }),
    fc.nat(12),
    async (list, parts, n) => {
      const dataset = from(list).repartition(parts);
      const steps = (rows) =>
        rows
          .map((x) => x + 1)
          .flatMap((x) => Array(x % 3).fill(x))
          .filter((x) => x !== 4);
      expect(await steps(dataset).collect()).toEqual(steps(list));
      expect(await dataset.limit(n).collect()).toEqual(list.slice(0, n));
      expect(await dataset.union(list).count()).toBe(list.length * 2);
      expect(await dataset.map(String).reduce((a, b) => a + b)).toBe(list.length > 0 ? list.join('') : undefined);
      const sizes = await dataset.mapPartitions(async (rows) => [(await all(rows)).length]).collect();
      expect(sizes).toHaveLength(parts);
      expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
    },
  );
  await fc.assert(property, { seed: 7, numRuns: 60 });
});

test('nothing runs until an action, and promises from callbacks are awaited', async () => {
  let calls = 0;
  const dataset = from([1, 2, 3])
    .map(async (x) => ++calls && x * 2)
    .filter(async (x) => x > 2)
    .flatMap(async (x) => [x, x]);
  await dataset.explain();
  expect(calls).toBe(0);
  expect(await dataset.collect()).toEqual([4, 4, 6, 6]);
});

test('forEachPartition gets each partition with its number', async () => {
  const seen = {};
  await from([1, 2, 3, 4])
    .repartition(2)
    .forEachPartition(async (rows, number) => {
      seen[number] = await all(rows);
    });
  expect(seen).toEqual({ 0: [1, 2], 1: [3, 4] });
});

test("a callback's error comes through as it is, and an endless source is closed", async () => {
  let closed = false;
  function* endless() {
    try {
      for (let n = 0; ; n++) yield n;
    } finally {
      closed = true;
    }
  }
  expect(await from(endless()).limit(2).collect()).toEqual([0, 1]);
  expect(closed).toBe(true);
  const error = new TypeError('mine');
  await expect(
    from(endless())
      .map(() => Promise.reject(error))
      .count(),
  ).rejects.toBe(error);
});

test.each([
  ['in memory', 3],
  ['on disk', 40_000],
])('cache reads its source once, and keeps the rows %s', async (_, count) => {
  function* once() {
    for (let n = 0; n < count; n++) yield { n: BigInt(n), s: 'x'.repeat(1000) };
  }
  const cached = from(once()).cache();
  expect(await cached.union(cached).count()).toBe(count * 2);
  expect(await cached.map(({ n }) => n).reduce((a, b) => a + b)).toBe(BigInt((count * (count - 1)) / 2));
});

test('a wrong argument is refused at once, by the name of its step', () => {
  const dataset = from([{ a: 1 }]);
  expect(() => dataset.map('a')).toThrow(/^map: expected a function/);
  expect(() => dataset.limit(-1)).toThrow(/^limit/);
  expect(() => dataset.where('a > 1')).toThrow(/needs a database.*filter\(\)/);
  expect(() =>
    from(connect({ kind: 'sqlite', url: 'unused.db' }).source({ table: 't' }))
      .limit(1)
      .where('a > 1'),
  ).toThrow(/cannot follow limit/);
});

describe.each(kinds)('from %s', (kind) => {
  async function people() {
    const db = await createDatabase(kind);
    await db.exec(`CREATE TABLE t (id int PRIMARY KEY, name varchar(9), score bigint, price numeric(6,2));
      INSERT INTO t VALUES (1, 'a', 10, 1.5), (2, NULL, 20, 2), (3, 'c', NULL, NULL), (4, 'd', 40, 4)`);
    return { db, source: connect(db).source({ table: 't' }) };
  }

  test('select, where, limit and count are done by the database', async () => {
    const { source, seen } = watched((await people()).source);
    const dataset = from(source).where('id > 1').select('name', 'id').where('id < 9').select('id').limit(2);
    expect(await dataset.count()).toBe(2);
    expect(seen.rowsMade).toBe(0);
    expect(await dataset.collect()).toEqual([{ id: 2 }, { id: 3 }]);
    expect(await dataset.explain()).toMatch(
      /Path: text.*SELECT .id. AS _0 FROM .* WHERE \(id > 1\) AND \(id < 9\) LIMIT 2$/s,
    );
    expect(
      await from(source)
        .map((row) => row)
        .explain(),
    ).toContain('Path: rows');
  });

  test('a limit is not pushed past a step that drops rows', async () => {
    const { source } = await people();
    expect(await from(source).dropNulls(['name']).limit(2).select('id').collect()).toEqual([{ id: 1 }, { id: 3 }]);
    expect(
      await from(source)
        .filter(({ id }) => id > 2)
        .limit(1)
        .count(),
    ).toBe(1);
  });

  test('a pipeline without callbacks makes no JavaScript rows, and gives what it gives on rows', async () => {
    const { source, seen } = watched((await people()).source);
    const steps = (dataset) =>
      dataset
        .dropNulls(['NAME'])
        .fillNulls({ score: 0, price: 9 })
        .rename({ name: 'label' })
        .select('price', 'label', 'score');
    const target = await createDatabase('sqlite');
    await steps(from(source)).to(connect(target).sink());
    expect(seen.rowsMade).toBe(0);
    expect(await target.rows('SELECT * FROM t')).toEqual([
      ['1.5', 'a', '10'],
      ['9', 'c', '0'],
      ['4', 'd', '40'],
    ]);
    const expected = [
      { price: '1.50', label: 'a', score: 10n },
      { price: '9.00', label: 'c', score: 0n },
      { price: '4.00', label: 'd', score: 40n },
    ];
    expect(await steps(from(source)).collect()).toEqual(expected);
    expect(await steps(from(source).filter(() => true)).collect()).toEqual(expected);
    await expect(from(source).fillNulls({ score: 'none' }).count()).rejects.toThrow(/'none' for score is not a number/);
  });

  test('union matches columns by name, across databases, and widens their types', async () => {
    const [{ source }, other] = [await people(), await createDatabase('sqlite')];
    await other.exec(
      "CREATE TABLE u (PRICE real, id integer, name text); INSERT INTO u VALUES (0.125, 9007199254740993, 'a long name')",
    );
    const [ours, theirs] = [from(source).where('id = 1'), from(connect(other).source({ table: 'u' }))];
    const expected = [
      { id: 1n, price: '1.50' },
      { id: 9007199254740993n, price: '0.125' },
    ];
    expect(await union(ours, theirs).select('id', 'price').collect()).toEqual(expected);
    expect(
      await union(
        ours.select('id', 'price').filter(() => true),
        theirs.select('price', 'id'),
      ).collect(),
    ).toEqual(expected);
    await expect(union(ours, theirs).count()).rejects.toThrow(/only one of t and u has score/);
    await expect(union(ours.select('id'), theirs.select('name').rename({ name: 'id' })).count()).rejects.toThrow(
      /id is integer in t and text in u/,
    );
  });

  test('join, repartition and cache do not stall on one connection', async () => {
    const db = await createDatabase(kind);
    await createNumbered(db, 300);
    const keyed = from(connect(db).source({ table: 't', partitioner: auto({ partitions: 3 }) })).keyBy(({ id }) => id);
    const joined = keyed
      .join(keyed.cache())
      .repartition(2)
      .map(([id]) => ({ id }));
    await joined.to(connect(db).sink({ table: 'u' }), { connections: 1 });
    expect(await db.value('SELECT count(DISTINCT id) FROM u')).toBe('300');
  });
});

describe.runIf(has('postgres'))("after a map, the sink's schema", () => {
  const columns = (db) =>
    db.rows(
      "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = 'u'::regclass AND attnum > 0",
    );
  async function priced() {
    const db = await createDatabase('postgres');
    await db.exec(
      "CREATE TABLE t (id int PRIMARY KEY, code varchar(3), price numeric(6,2), day date); INSERT INTO t VALUES (1, 'a', 1.5, '2024-02-29')",
    );
    return { db, rows: from(connect(db).source({ table: 't' })) };
  }

  test("keeps the source's types and key for unchanged columns, and takes the rest from the values", async () => {
    const { db, rows } = await priced();
    const changed = rows.map((row) =>
      Object.assign(row, { code: `${row.code}!`, half: 0.5, at: new Date(0), tags: ['x'] }),
    );
    await changed.to(connect(db).sink({ table: 'u' }));
    expect(await columns(db)).toEqual([
      ['id', 'integer'],
      ['code', 'text'],
      ['price', 'numeric(6,2)'],
      ['day', 'date'],
      ['half', 'double precision'],
      ['at', 'timestamp with time zone'],
      ['tags', 'json'],
    ]);
    expect(
      await db.value(
        "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = 'u'::regclass AND contype = 'p'",
      ),
    ).toBe('PRIMARY KEY (id)');
  });

  function* late(last) {
    for (let n = 0; n < 12_000; n++) yield { n, s: 'x'.repeat(1000) };
    yield last;
  }

  test('refuses a later row that does not fit, and cuts nothing', async () => {
    const db = await createDatabase('postgres');
    await expect(from(late({ n: 1.5 })).to(connect(db).sink({ table: 'u' }))).rejects.toThrow(
      /u\.n.*'1\.5' is not a whole number/,
    );
    await expect(from(late({ more: 1 })).to(connect(db).sink({ table: 'u' }))).rejects.toThrow(/"more"/);
    expect(await db.tables()).toEqual([]);
  });

  test('is that of an existing table, whatever the first rows suggest', async () => {
    const db = await createDatabase('postgres');
    await db.exec("CREATE TABLE u (n numeric, s text, more int, kept text DEFAULT 'default')");
    await from(late({ n: 1.5, more: 1 })).to(connect(db).sink({ table: 'u', mode: 'append' }));
    expect(await db.rows('SELECT * FROM u WHERE s IS NULL')).toEqual([['1.5', null, '1', 'default']]);
  });
});
