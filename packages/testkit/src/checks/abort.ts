import { from } from '@rowferry/core';
import type { Mode } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { atomic, type Check, check, reads, sql, writes } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import type { PartitionBatches } from '../harness/rows.js';
import { BIGINT, bulk, column, dealt, keyed, LABELS, labelled, range, TEXT } from '../harness/rows.js';

const OLD = labelled('old', -1);

/** Two batches reach the sink before this happens. */
const late = (then: () => Promise<unknown>): PartitionBatches =>
  async function* () {
    yield* [bulk(0), bulk(1)];
    await then();
  };

/** Fails a write to a missing target, and one to an existing target in each mode that would change it. */
async function expectUndone(fixture: Fixture, fail: (mode: Mode) => Promise<void>): Promise<void> {
  const { modes, sql } = fixture.capabilities;
  await fail(modes[0]);
  if (sql) expect(await fixture.tables(), 'the tables after a failed run').toEqual([]);
  await fixture.write(LABELS, dealt(OLD));
  await fixture.expectStored(OLD, 'the rows of a run after a failed one');
  for (const mode of modes.filter((name) => name !== 'create' && name !== 'skip')) {
    await fail(mode);
    await fixture.expectStored(OLD, `the rows after a failed ${mode}`);
  }
}

export const abortChecks: Check[] = [
  check('abort: a source that fails late leaves the target as it was', [writes, atomic], (fixture) =>
    expectUndone(fixture, async (mode) => {
      const error = new Error('The source broke.');
      const broken = late(() => Promise.reject(error));
      for (const parts of [[broken], [...dealt(labelled('new', -2)), broken]])
        await expect(fixture.write(LABELS, parts, { mode })).rejects.toBe(error);
    }),
  ),
  check('abort: cancelling while the source is stalled leaves the target as it was', [writes, atomic], (fixture) =>
    expectUndone(fixture, async (mode) => {
      const stop = new AbortController();
      const stalled = late(() => new Promise(() => setImmediate(() => stop.abort())));
      const run = fixture.write(LABELS, [stalled], { mode }, { signal: stop.signal });
      await expect(run).rejects.toMatchObject({ code: 'aborted' });
    }),
  ),
  check('abort: a read can be left early', [reads], async (fixture) => {
    await fixture.fill(LABELS, range(3).flatMap(bulk));
    for await (const _row of from(fixture.source())) break;
    expect(await from(fixture.source()).count()).toBe(750);
  }),
  check('abort: a query that fails late is not taken for a shorter result', [sql], async (fixture, { skip }) => {
    const rows = range(20_000).map((id) => ({ id, n: id === 19_999 ? -(2n ** 63n) : 1n, s: 'x'.repeat(200) }));
    await fixture.fill(keyed(column('n', BIGINT), column('s', TEXT)), rows);
    const source = fixture.source({ table: undefined, query: `SELECT s, ABS(n) AS n FROM ${fixture.table}` });
    const found = await from(source)
      .collect({ retries: 0 })
      .catch(() => undefined);
    if (found?.length === rows.length) skip('ABS does not overflow in this database.');
    expect(found?.length, 'the rows of a query that overflows').toBeUndefined();
  }),
];
