import { existsSync, readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { byRange, from } from '@rowferry/core';
import { expect } from 'vitest';
import { type Check, check, type Precondition, reads, sql, writes } from '../harness/check.js';
import type { Fixture } from '../harness/fixture.js';
import { bulk, dealt, LABELS, labelled, type PartitionBatches, range } from '../harness/rows.js';

/** The rows that go through, and the most of them that may be in memory at once. */
const [TOTAL_MB, HELD_MB] = [48, 28];

async function megabytesInUse(): Promise<number> {
  setFlagsFromString('--expose-gc');
  const collect: () => void = runInNewContext('gc');
  collect();
  // Buffers are freed a moment after the collection that finds them unused.
  await sleep(10);
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 2 ** 20;
}

const listsFiles: Precondition = () => (existsSync('/dev/fd') ? undefined : 'This system does not list open files.');
const openFiles = (): number => readdirSync('/dev/fd').length;

async function failWriting(fixture: Fixture): Promise<void> {
  const broken: PartitionBatches = function* () {
    yield bulk(0);
    throw new Error('The source broke.');
  };
  if (fixture.capabilities.modes.length > 0)
    await expect(fixture.write(LABELS, [broken])).rejects.toThrow('The source broke.');
}

async function writeAndLeaveReading(fixture: Fixture): Promise<void> {
  await fixture.fill(LABELS, range(3).flatMap(bulk));
  if (fixture.capabilities.read) for await (const _row of from(fixture.source())) break;
}

export const resourceChecks: Check[] = [
  check('back-pressure: the sink does not gather its rows in memory', [writes], async (fixture) => {
    const used: number[] = [];
    const measured: PartitionBatches = async function* () {
      for (const batch of range(TOTAL_MB)) {
        if (batch === 2 || batch === TOTAL_MB - 1) used.push(await megabytesInUse());
        yield bulk(batch);
      }
    };
    await fixture.write(LABELS, [measured]);
    expect(used[1] - used[0], `megabytes held of ${TOTAL_MB}`).toBeLessThan(HELD_MB);
  }),
  check('back-pressure: the source waits for a consumer that has stalled', [reads], async (fixture) => {
    await fixture.fill(LABELS, range(TOTAL_MB).flatMap(bulk));
    const before = await megabytesInUse();
    let held = Infinity;
    for await (const _row of from(fixture.source())) {
      // Time for a source that reads on regardless to do so.
      await sleep(300);
      held = (await megabytesInUse()) - before;
      break;
    }
    expect(held, `megabytes held of ${TOTAL_MB}`).toBeLessThan(HELD_MB);
  }),
  check('leaks: many partitions keep to the limit on connections', [sql], async (fixture) => {
    await fixture.write(LABELS, dealt(labelled('new', ...range(40)), 20), {}, { connections: 2 });
    const source = fixture.source({ partitioner: byRange({ column: 'id', partitions: 20 }) });
    expect(await from(source).collect({ connections: 2 })).toHaveLength(40);
    expect(fixture.proxy.mostOpen).toBeLessThanOrEqual(2);
  }),
  check(
    'leaks: no file or socket stays open, however a run ends',
    [listsFiles, (...given) => writes(...given) && reads(...given)],
    async (first, { another, patienceMs }) => {
      const fixtures = [first];
      while (fixtures.length < 8) fixtures.push(await another());
      const exerciseBoth = async (at: number): Promise<void> => {
        await failWriting(fixtures[at]);
        await writeAndLeaveReading(fixtures[at + 1]);
      };
      // The first runs may open something for good, such as a library or a pool of threads.
      await exerciseBoth(0);
      const before = openFiles();
      for (const at of [2, 4, 6]) await exerciseBoth(at);
      await expect
        .poll(openFiles, { timeout: patienceMs, message: 'open files and sockets' })
        .toBeLessThanOrEqual(before);
    },
  ),
];
