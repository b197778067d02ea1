import { from } from '@rowferry/core';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { connect } from '../support/connect.js';
import { createDatabase, has } from '../support/databases.js';

const read = async (type, value) =>
  (
    await from([{ v: value }])
      .as(z.object({ v: type }))
      .collect()
  )[0].v;

test.each([
  [z.number(), 42n, 42],
  [z.number(), '19.90', 19.9],
  [z.int(), '7', 7],
  [z.bigint(), 7, 7n],
  [z.bigint(), '18446744073709551615', 2n ** 64n - 1n],
  [z.date(), '2024-02-29', new Date('2024-02-29T00:00:00Z')],
  [z.date(), '0042-01-01 01:02:03.5', new Date('0042-01-01T01:02:03.5Z')],
  [z.date(), '2024-02-29 01:00:00+02', new Date('2024-02-28T23:00:00Z')],
  [z.boolean(), 1n, true],
  [z.string(), 58n, '58'],
  [z.object({ n: z.array(z.number()) }), '{"n":[0.1]}', { n: [0.1] }],
  [z.string(), '"12"', '"12"'],
  [z.number().optional(), null, undefined],
  [z.number().nullable(), undefined, null],
  [z.number().default(3), null, 3],
  [z.number().transform((n) => n * 2), '2', 4],
])('as() gives a friendlier type where nothing is lost (%#)', async (type, value, expected) => {
  expect(await read(type, value)).toEqual(expected);
});

test.each([
  [z.number(), 9007199254740993n],
  [z.coerce.number(), '9007199254740993'],
  [z.number(), '0.12345678901234567891'],
  [z.date(), '2024-05-06 07:08:09.000101'],
  [z.date(), '0000-00-00'],
  [z.coerce.date(), '2023-02-30'],
  [z.coerce.boolean(), 7],
  [z.object({ n: z.number() }), '{"n":9007199254740993}'],
  [z.number(), null],
])('as() fails, with the column, where a value would change (%#)', async (type, value) => {
  await expect(read(type, value)).rejects.toMatchObject({
    code: 'value',
    message: expect.stringMatching(/^rows\.v, row v=/),
  });
});

test('as() takes zod/mini, async checks and schemas that are not objects', async () => {
  expect(
    await from([{ v: 1n }])
      .as(mini.object({ v: mini.number() }))
      .collect(),
  ).toEqual([{ v: 1 }]);
  await expect(
    from(['a'])
      .as(z.string().refine(async () => false, 'no'))
      .collect(),
  ).rejects.toThrow(/: no\./);
});

test('failures go to the rejects of any action, once, also from behind a barrier', async () => {
  const valid = from([{ n: 1 }, { n: 'x' }, { n: 3 }]).as(z.object({ n: z.number() }));
  const db = await createDatabase('sqlite');
  for (const [i, dataset] of [valid, valid.map((row) => row), valid.repartition(2)].entries()) {
    const rejects = [];
    const options = { rejects: (reject) => rejects.push([reject.column, reject.row]) };
    expect(await dataset.collect(options)).toEqual([{ n: 1 }, { n: 3 }]);
    const report = await dataset.to(connect(db).sink({ table: `t${i}` }), options);
    expect(report.tables[0]).toMatchObject({ rowsRead: 3, rowsWritten: 2, rowsRejected: 1 });
    expect(rejects).toEqual(Array(2).fill(['n', { n: 'x' }]));
  }
  await expect(valid.count({ rejects: () => {}, maxRejects: 0 })).rejects.toMatchObject({ code: 'too_many_rejects' });
});

describe.runIf(has('postgres'))('a new table after as()', () => {
  const columns = (db) =>
    db.rows(
      "SELECT attname, format_type(atttypid, atttypmod), attnotnull FROM pg_attribute WHERE attrelid = 'u'::regclass AND attnum > 0",
    );

  test('has the types that the schema describes, even with no rows', async () => {
    const db = await createDatabase('postgres');
    const schema = z.object({
      id: z.uuid(),
      code: z.string().max(3),
      n: z.int32().nullable(),
      x: z.number().optional(),
      big: z.bigint(),
      at: z.date(),
      ok: z.boolean().default(true),
      tags: z.array(z.string()),
    });
    await from([])
      .as(schema)
      .to(connect(db).sink({ table: 'u' }));
    expect(await columns(db)).toEqual([
      ['id', 'uuid', 't'],
      ['code', 'character varying(3)', 't'],
      ['n', 'integer', 'f'],
      ['x', 'double precision', 'f'],
      ['big', 'bigint', 't'],
      ['at', 'timestamp(3) with time zone', 't'],
      ['ok', 'boolean', 't'],
      ['tags', 'json', 't'],
    ]);
  });

  test("keeps the source's types and key for values that only pass through", async () => {
    const db = await createDatabase('postgres');
    await db.exec(`CREATE TABLE t (id bigint PRIMARY KEY, total numeric(8,2), day date, j json, unused int);
      INSERT INTO t VALUES (1, 19.9, '2024-02-29', '{"a":1}'), (2, NULL, NULL, NULL), (3, 0, '2024-03-01', '{"a":2}')`);
    const Order = z.object({ id: z.number(), total: z.number(), day: z.date(), j: z.object({ a: z.number() }) });
    const orders = from(connect(db).source({ table: 't' }))
      .dropNulls(['total'])
      .as(Order)
      .filter((order) => order.total > 0);
    for (const _ of [1, 2]) await orders.to(connect(db).sink({ table: 'u', mode: 'upsert' }));
    expect((await columns(db)).map(([, type]) => type)).toEqual(['bigint', 'numeric(8,2)', 'date', 'json']);
    expect(await db.rows('SELECT * FROM u')).toEqual([['1', '19.90', '2024-02-29', '{"a":1}']]);
    await expect(orders.as(z.object({ missing: z.string() })).count()).rejects.toThrow(/requires missing/);
  });
});
