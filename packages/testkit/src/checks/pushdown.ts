import { from } from '@rowferry/core';
import type { ReadRequest } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, reads } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import { column, expectRows, INT, keyed, range, TEXT } from '../harness/rows.js';

const SCHEMA = keyed(column('label', TEXT), column('n', INT));
const ROWS = range(30).map((id) => ({ id, label: `row ${id}`, n: id % 3 }));

/** Core leaves to a source all that it lists in `pushdown`, and does not check the result. */
function ifListed(request: keyof ReadRequest, claim: string, run: (fixture: Fixture) => Promise<void>): Check {
  return check(`pushdown: ${claim}`, [reads], async (fixture, { skip }) => {
    await fixture.fill(SCHEMA, ROWS);
    if (!fixture.source().pushdown?.includes(request)) skip(`Its source does not list ${request} in pushdown.`);
    await run(fixture);
  });
}

export const pushdownChecks: Check[] = [
  ifListed('columns', 'the source gives just the columns that are asked for, in their order', async (fixture) => {
    const found = await from(fixture.source()).select('n', 'id').collect();
    expect(Object.keys(found[0] ?? {}), 'the selected columns').toEqual(['n', 'id']);
    expectRows(found.map(Object.values), ROWS, ['n', 'id'], 'the selected columns');
  }),
  ifListed('where', 'the source applies every condition, also when it counts', async (fixture) => {
    const rows = from(fixture.source()).where('id < 20').where('n = 1');
    const wanted = ROWS.filter(({ id, n }) => id < 20 && n === 1);
    const found = (await rows.collect()).map(({ id }) => [id]);
    expectRows(found, wanted, ['id'], 'the rows that meet two conditions');
    expect(await rows.count(), 'the count of the rows that meet two conditions').toBe(wanted.length);
  }),
  ifListed('limit', 'the source gives as many rows as a limit wants', async (fixture) => {
    const all = from(fixture.source());
    const datasets = fixture.source().pushdown?.includes('where') ? [all, all.where('id >= 20')] : [all];
    for (const rows of datasets) {
      const ids = (await rows.limit(7).collect()).map(({ id }) => id);
      expect(new Set(ids).size, 'the different rows under a limit of 7').toBe(7);
    }
    expect(await all.limit(99).collect(), 'the rows under a limit of 99').toHaveLength(ROWS.length);
  }),
];
