import { auto, from } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { connect } from '../support/connect.js';
import { databaseWith } from '../support/writing.js';

const ROWS = Array.from({ length: 12 }, (_, i) => ({ id: i + 1, n: i % 4 === 0 ? null : (i * 7) % 10 }));
const db = await databaseWith(
  'sqlite',
  `CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES ${ROWS.map(({ id, n }) => `(${id}, ${n})`)}`,
);
const table = (partitions = 1) => from(connect(db).source({ table: 't', partitioner: auto({ partitions }) }));
const hundredfold = z.number().transform((id) => id * 100);
const n = z.number().nullable();

test.each([
  ['a transform', z.object({ id: hundredfold })],
  [
    'a transform in zod/mini',
    mini.object({
      id: mini.pipe(
        mini.number(),
        mini.transform((id) => id * 100),
      ),
    }),
  ],
  ['an overwrite', z.object({ id: z.number().overwrite((id) => id * 100) })],
  ['a default', z.object({ id: z.number().default(100) })],
  ['a catch', z.object({ id: z.number().min(5).catch(100) })],
  ['a coercion', z.object({ id: z.coerce.boolean() })],
  ['a transform in a union', z.object({ id: z.union([z.null(), hundredfold]) })],
  ['a transform of the row', z.object({ n }).transform((row) => ({ id: row.n }))],
  ['an overwrite of the row', z.object({ id: z.number() }).overwrite(({ id }) => ({ id: id * 100 }))],
  ['a transform of the other columns', z.object({ n }).catchall(hundredfold)],
  ['a record of transforms', z.record(z.string(), hundredfold)],
  ['a transform under a wrapper', z.object({ id: hundredfold }).readonly()],
])('where() is refused after as() with %s', (_, schema) => {
  const typed = table().as(schema);
  for (const dataset of [typed, typed.filter(() => true).select('id'), table().union(typed)])
    expect(() => dataset.where('"ID" >= 100')).toThrow(/where\(\) is SQL, so it cannot follow .*put where\(\) first/);
});

test('where() may follow as() for a column that it leaves alone', async () => {
  const typed = table().as(z.object({ id: hundredfold, n: n.refine(() => true) }));
  expect(await typed.where('n = 7 AND rowid > 0').collect()).toEqual([
    { id: 200, n: 7 },
    { id: 1200, n: 7 },
  ]);
});

/** Each step on a dataset, and on an array. */
const each = (change) => (rows) => rows.map(change);
const STEPS = {
  whereId: [(d) => d.where('id > 3'), (rows) => rows.filter(({ id }) => id > 3)],
  whereN: [(d) => d.where('n < 5 OR n IS NULL'), (rows) => rows.filter((row) => row.n === null || row.n < 5)],
  limit: [(d) => d.limit(5), (rows) => rows.slice(0, 5)],
  limitMore: [(d) => d.limit(14), (rows) => rows.slice(0, 14)],
  select: [(d) => d.select('n', 'id'), (rows) => rows],
  swap: [(d) => d.rename({ id: 'n', n: 'id' }).rename({ id: 'n', n: 'id' }), (rows) => rows],
  dropNulls: [(d) => d.dropNulls(), (rows) => rows.filter((row) => row.n !== null)],
  fillNulls: [(d) => d.fillNulls({ n: 9 }), each((row) => ({ ...row, n: row.n ?? 9 }))],
  filter: [(d) => d.filter(({ id }) => id % 3), (rows) => rows.filter(({ id }) => id % 3)],
  map: [each((row) => ({ ...row, id: row.id + 2 })), each((row) => ({ ...row, id: row.id + 2 }))],
  flatMap: [(d) => d.flatMap((row) => [row, row]), (rows) => rows.flatMap((row) => [row, row])],
  as: [(d) => d.as(z.object({ id: z.number(), n })), (rows) => rows],
  asChanged: [(d) => d.as(z.object({ id: hundredfold, n })), each((row) => ({ ...row, id: row.id * 100 }))],
  asDefault: [
    (d) => d.as(z.object({ id: z.number(), n: z.number().default(9) })),
    each((row) => ({ ...row, n: row.n ?? 9 })),
  ],
  union: [(d) => d.union(d), (rows) => [...rows, ...rows]],
  repartition: [(d) => d.repartition(2), (rows) => rows],
  cache: [(d) => d.cache(), (rows) => rows],
};

test('any steps give what they give on an array, or where() is refused', async () => {
  const { ROWFERRY_TEST_EXACT_RUNS: runs = 80, ROWFERRY_TEST_EXACT_SEED: seed = 3 } = process.env;
  const steps = fc.array(fc.constantFrom(...Object.keys(STEPS)), { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(steps, fc.constantFrom(1, 3), async (names, partitions) => {
    let [dataset, rows] = [table(partitions), ROWS];
    // A condition is tried after every step, since that is where most can go wrong.
    for (const name of names.flatMap((name, i) => [name, i % 2 ? 'whereId' : 'whereN'])) {
      try {
        dataset = STEPS[name][0](dataset);
        rows = STEPS[name][1](rows);
      } catch (error) {
        expect(error.message).toMatch(/^where\(\) is SQL/);
      }
    }
    expect(await dataset.collect()).toEqual(rows);
    expect(await dataset.count()).toBe(rows.length);
  });
  await fc.assert(property, { seed: Number(seed), numRuns: Number(runs) });
});
