import { from } from '@rowferry/core';
import { expect, test } from 'vitest';
import * as z from 'zod';
import { connect } from '../support/connect.js';
import { databaseWith } from '../support/writing.js';

test('one object that is changed for each row is refused, and one that is not is given again', async () => {
  const shared = { n: 0 };
  function* changing() {
    for (shared.n = 0; shared.n < 3; shared.n++) yield shared;
  }
  for (const rows of [from(changing()), from([0, 1, 2]).map((n) => Object.assign(shared, { n }))])
    await expect(rows.collect()).rejects.toThrow(/One object was given for several rows/);
  expect(
    await from([0, 1, 2])
      .map(() => shared)
      .collect(),
  ).toEqual([shared, shared, shared]);
});

test.each([
  ['join', ['a', '1'], ['a', 1], 1],
  ['join', true, 1n, 1],
  ['cogroup', '7', 7, 1],
  ['join', ['a', '1'], ['b', 1], 0],
])('%s of the keys %s and %s gives %i warnings', async (step, left, right, count) => {
  const warnings = [];
  await from([[left, 0]])
    [step]([[right, 0]])
    .collect({ onWarning: (warning) => warnings.push(warning) });
  expect(warnings).toEqual(Array(count).fill(expect.stringMatching(/never match/)));
});

test('a string in a condition is not taken for a column that as() may change', async () => {
  const db = await databaseWith('sqlite', "CREATE TABLE t (s text, n int); INSERT INTO t VALUES ('n', 1), ('m', 2)");
  const rows = from(connect(db).source({ table: 't' })).as(z.object({ s: z.string(), n: z.number().default(0) }));
  expect(await rows.where("s <> 'n'").collect()).toEqual([{ s: 'm', n: 2 }]);
  expect(() => rows.where("s <> 'x' AND n > 0")).toThrow(/may change n/);
});
