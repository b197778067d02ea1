import { from } from '@rowferry/core';
import { type Row, RowferryError, type Sink } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, mode, type Precondition, sql, writes } from '../harness/check.js';
import { bulk, dealt, expectRows, KEYLESS, labelled, type PartitionBatches, range } from '../harness/rows.js';

const retry: Precondition = (capabilities) => (capabilities.retry ? undefined : 'It does not declare retry.');

const retriesAppends = [sql, retry, mode('append')];
const LOSSES = { 'before commit': 'the connection before', 'after commit': 'the reply to' };

/** Keeps the ids of each partition's last attempt. */
const collecting = (ids: Map<number, unknown[][]>): Sink => ({
  open: async () => ({
    name: 'the kit',
    retryable: true,
    async write(partition, batches) {
      ids.set(partition, []);
      for await (const batch of batches) for (const { id } of batch.rows()) ids.get(partition)?.push([id]);
      return undefined;
    },
    publish: async () => undefined,
    abort: async () => undefined,
  }),
});

export const retryChecks: Check[] = [
  check('retry: a partition that fails half way doubles no row', [writes], async (fixture) => {
    let attempts = 0;
    const shaky: PartitionBatches = function* () {
      yield* [bulk(0), bulk(1)];
      if (attempts++ === 0) throw new RowferryError('transient', 'The kit has lost its source.');
      yield bulk(2);
    };
    const run = fixture.write(KEYLESS, [shaky]);
    // A sink that does not retry may give up, but must not finish with the wrong rows.
    const gaveUp = await run.then(
      () => false,
      (error) => (error.code === 'transient' && !fixture.capabilities.retry) || Promise.reject(error),
    );
    if (!gaveUp) await fixture.expectStored(range(3).flatMap(bulk), 'the rows after a retry');
  }),
  ...(['before commit', 'after commit'] as const).map((moment) =>
    check(`retry: losing ${LOSSES[moment]} any COMMIT doubles no row`, retriesAppends, async (fixture) => {
      const rows: Row[] = labelled('old', 0);
      await fixture.fill(KEYLESS, rows);
      for (const partitions of [1, 2]) {
        for (let nth = 1, struck = true; struck; nth++) {
          const more = labelled('new', ...range(4, rows.length));
          const disarm = fixture.proxy.lose(moment, nth);
          await fixture.write(KEYLESS, dealt(more, partitions), { mode: 'append' });
          struck = disarm();
          expect(struck || nth > 1, 'a COMMIT went through the driver').toBe(true);
          rows.push(...more);
          await fixture.expectStored(rows, `the rows after losing COMMIT ${nth} with ${partitions} partitions`);
        }
      }
    }),
  ),
  check(
    'retry: a connection that is closed during a bulk load keeps none of it',
    retriesAppends,
    async (fixture, { skip }) => {
      const rows: Row[] = labelled('old', 0);
      await fixture.fill(KEYLESS, rows);
      for (const id of range(4, 1)) {
        const disarm = fixture.proxy.lose('in load', 1);
        await fixture.write(KEYLESS, dealt(labelled('new', id)), { mode: 'append' });
        if (!disarm()) skip('Its connections have no load.');
        rows.push(...labelled('new', id));
      }
      await fixture.expectStored(rows, 'the rows after the retries');
    },
  ),
  check('retry: a read that loses its connection starts over', [sql, retry], async (fixture) => {
    const rows = range(3).flatMap(bulk);
    await fixture.fill(KEYLESS, rows);
    const ids = new Map<number, unknown[][]>();
    const disarm = fixture.proxy.lose('in result', 1);
    await from(fixture.source()).to(collecting(ids));
    expect(disarm(), 'a result went through the driver').toBe(true);
    expectRows([...ids.values()].flat(), rows, ['id'], 'the rows after a retry');
  }),
];
