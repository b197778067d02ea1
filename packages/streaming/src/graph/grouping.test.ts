import { from } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Grouping } from './grouping.js';

test('it groups as groupByKey does', async () => {
  const pairs = fc.array(fc.tuple(fc.constantFrom<unknown>('a', '1', 1, 1n, null, [1], [1n]), fc.option(fc.nat())));
  const property = fc.asyncProperty(pairs, async (rows) => {
    const dataset = from(rows).repartition(3);
    const grouping = await Grouping.of(dataset, {}, 'step');
    expect(grouping.values().map((values, i) => [grouping.keys[i], values])).toEqual(
      await dataset.groupByKey().collect(),
    );
  });
  await fc.assert(property, { seed: 9, numRuns: 100 });
});
