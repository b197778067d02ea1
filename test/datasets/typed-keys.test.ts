import { from, union } from '@rowferry/core';
import { pollTable, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { connect } from '../support/connect.js';
import { has, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { databaseWith } from '../support/writing.js';

const tablesOf = (db, ...names) => names.map((table) => from(connect(db).source({ table })));
const labels = async (joined) => (await joined.collect()).map(([, [a, b]]) => a.label + (b?.label ?? '-')).sort();

describe.each(kinds)('keys from %s', (kind) => {
  test('match by value, whatever their type and scale', async () => {
    const moment = kind === 'mysql' ? 'datetime' : 'timestamp';
    const wide = kind === 'sqlite' ? 'DECIMAL_TEXT(20,0)' : 'numeric(20,0)';
    const db = await databaseWith(
      kind,
      `CREATE TABLE a (label text, id ${wide}, price numeric(6,1), at ${moment});
       CREATE TABLE b (label text, id bigint, price numeric(6,2), at date, ratio double precision);
       INSERT INTO a VALUES ('a', 1, 1.5, '2024-02-29 00:00:00'), ('b', 9007199254740993, 20, '2024-03-01 00:00:01');
       INSERT INTO b VALUES ('x', 1, 1.5, '2024-02-29', 1.5), ('y', 9007199254740992, 2, '2024-03-01', 2)`,
    );
    const [a, b] = tablesOf(db, 'a', 'b');
    const keys = [({ id }) => id, ({ price }) => price, ({ at }) => at, ({ id, price }) => [id, { price }]];
    for (const key of keys) {
      expect(await labels(a.keyBy(key).leftJoin(b.keyBy(key))), String(key)).toEqual(['ax', 'b-']);
      expect(await labels(b.keyBy(key).join(a.keyBy(key))), String(key)).toEqual(['xa']);
      expect(await a.keyBy(key).cogroup(b.keyBy(key)).count(), String(key)).toBe(3);
    }
    const byPrice = a.keyBy(({ price }) => price);
    expect(await labels(byPrice.join(b.keyBy(({ ratio }) => ratio)))).toEqual(['ax']);
    expect(await labels(a.keyBy(({ at }) => at).join([[new Date('2024-02-29Z'), { label: 'z' }]]))).toEqual(['az']);
  });
});

describe.runIf(has('postgres'))('decimals of several spellings', () => {
  const spelled = () =>
    databaseWith(
      'postgres',
      `CREATE TABLE t (id int, price numeric, version text);
       INSERT INTO t VALUES (1, 1.1, '1.2'), (2, 1.10, '1.20'), (3, 1.100, '01.2'), (4, 2, '2.0')`,
    );

  test('are one key after any step, and texts that look alike are not', async () => {
    const [rows] = tablesOf(await spelled(), 't');
    const routes = [
      (name) => rows.map((row) => row[name]),
      (name) => rows.flatMap((row) => [row[name]]).filter(() => true),
      (name) => rows.select(name),
      (name) => rows.as(z.object({ [name]: z.string() })),
      (name) =>
        rows
          .map((row) => ({ inner: [row[name]] }))
          .rename({ inner: 'other' })
          .cache()
          .repartition(2)
          .map(({ other }) => other[0]),
      (name) => union(...['id < 2', 'id >= 2'].map((part) => rows.where(part).map((row) => row[name]))),
      (name) =>
        rows
          .keyBy(({ id }) => id)
          .join([1, 2, 3, 4].map((id) => [id, null]))
          .map(([, [row]]) => row[name]),
    ];
    for (const route of routes) {
      const counts = async (name) => (await route(name).countByValue().collect()).map(([, count]) => count);
      expect(await counts('price'), String(route)).toEqual([3, 1]);
      expect(await counts('version'), String(route)).toEqual([1, 1, 1, 1]);
    }
    const ids = rows.map(({ id, price }) => [price, id]);
    expect(Object.fromEntries(await ids.groupByKey().collect())).toEqual({ 1.1: [1, 2, 3], 2: [4] });
    expect(await ids.join(ids).count()).toBe(10);
    expect(await ids.join([['1.10', 'as text']]).count()).toBe(3);
    const totals = ids.reduceByKey((a, b) => a + b);
    expect(await totals.join([[2n, 'two']]).collect()).toEqual([['2', [4, 'two']]]);
  });

  test('are one key behind thousands of NULLs', async () => {
    const db = await databaseWith(
      'postgres',
      `CREATE TABLE t AS SELECT CASE WHEN n > 5000 THEN round(1.5, 1 + n % 2) END AS price FROM generate_series(1, 7000) n`,
    );
    const [rows] = tablesOf(db, 't');
    expect(
      await rows
        .map(({ price }) => price)
        .countByValue()
        .count(),
    ).toBe(2);
  });

  test.each([
    ['updateStateByKey', (ones) => ones.updateStateByKey((values, total = 0) => total + values.length)],
    ['updateChangedKeys', (ones) => ones.updateChangedKeys((values, total = 0) => total + values.length)],
    ['a window', (ones) => ones.reduceByKeyAndWindow((a, b) => a + b, 500)],
    ['an incremental window', (ones) => ones.map(([key]) => key).countByValueAndWindow(500)],
  ])('are one key in the state of %s, across batches and a restart', async (_, counting) => {
    const [db, checkpoint] = [await spelled(), scratch()()];
    const lastOf = async (maxBatchRows) => {
      const all = [];
      const source = stream(pollTable(connect(db), { table: 't', cursor: 'id' }), { every: 5 });
      const job = counting(source.map(({ price }) => [price, 1]))
        .forEachBatch(async (batch) => all.push(...(await batch.collect())))
        .start({ checkpoint, maxBatchRows, onBatch: ({ rowsRead }) => rowsRead === 0 && void job.stop() });
      await job.done;
      return Object.fromEntries(all);
    };
    expect(await lastOf(2)).toEqual({ 1.1: 3, 2: 1 });
    await db.exec("INSERT INTO t VALUES (5, 1.1000, ''), (6, 2.00, '')");
    expect(await lastOf(1)).toEqual({ 1.1: 4, 2: 2 });
  });
});

test('a join of text with numbers says why nothing matches', async () => {
  for (const [left, right] of [
    ['1', 1n],
    [1, '1'],
  ]) {
    const warnings = [];
    const joined = from([[left, 'a']]).join([[right, 'b']]);
    expect(await joined.count({ onWarning: (text) => warnings.push(text) })).toBe(0);
    expect(warnings).toEqual([expect.stringMatching(/text or boolean keys on one side and numbers.*BigInt\(\)/)]);
  }
});

test('an instance that hides its fields is no key', async () => {
  class Id {
    #n;
    constructor(n) {
      this.#n = n;
    }
    toString() {
      return this.#n;
    }
  }
  await expect(
    from([new Id('a'), new Id('b')])
      .countByValue()
      .count(),
  ).rejects.toThrow(/Id cannot be a key/);
});
