import { from } from '@rowferry/core';
import type { Row, Source } from '@rowferry/core/connector';
import { expect } from 'vitest';
import { type Check, check, type Precondition, reads, sql, writes } from '../harness/check.js';
import type { PartitionBatches } from '../harness/rows.js';
import { asText, bulk, expectRows, KEYLESS, LABELS, labelled, range, sourceOf } from '../harness/rows.js';

/** Two partitions of several full batches. One has a short batch after them, as most do. */
const longParts = (): Row[][][] => [
  [...range(4).map(bulk), labelled('last', -1)],
  [bulk(4), bulk(5)],
];
const partsOf = (parts: Row[][][]): PartitionBatches[] => parts.map((batches) => () => batches);

const ordered: Precondition = (_, setup) => (setup.ordered ? undefined : 'The setup does not say ordered.');

function expectIds(found: readonly Row[], wanted: readonly Row[], what: string): void {
  const misplaced = wanted.findIndex(({ id }, i) => String(found[i]?.id) !== String(id));
  expect({ rows: found.length, firstMisplaced: misplaced }, what).toEqual({ rows: wanted.length, firstMisplaced: -1 });
}

/** The same source, with each partition read to its end once before it is read for good. */
const rereading = (source: Source, skip: (reason: string) => never): Source => ({
  name: source.name,
  description: source.description,
  async open(context, request) {
    const reader = await source.open(context, request);
    if (!reader.replayable) skip('Its reader is not replayable.');
    return {
      schema: reader.schema,
      replayable: false,
      partitions: reader.partitions,
      concurrency: 1,
      async *read(partition, rejectRow) {
        for await (const _batch of reader.read(partition, rejectRow));
        yield* reader.read(partition, rejectRow);
      },
    };
  },
});

export const batchChecks: Check[] = [
  check('batches: the sink stores every batch of a long partition', [writes], async (fixture) => {
    const parts = longParts();
    await fixture.writeFrom(asText(sourceOf(KEYLESS, partsOf(parts))));
    await fixture.expectStored(parts.flat(2), 'the rows of long partitions');
  }),
  check('batches: the source gives and counts every row of a long result', [reads], async (fixture) => {
    const rows = longParts().flat(2);
    await fixture.fill(KEYLESS, rows);
    // A cache keeps the batches, so it shows a source that fills one buffer again.
    const found = (await from(fixture.source()).cache().collect()).map(({ id, label }) => [id, label]);
    expectRows(found, rows, ['id', 'label'], 'the rows of a long result');
    expect(await from(fixture.source()).count(), 'the count of a long result').toBe(rows.length);
  }),
  check('batches: a replayable source gives a partition whole a second time', [reads], async (fixture, { skip }) => {
    const rows = labelled('old', ...range(20));
    await fixture.fill(KEYLESS, rows);
    const found = (await from(rereading(fixture.source(), skip)).collect()).map(({ id }) => [id]);
    expectRows(found, rows, ['id'], 'the rows of a second read');
  }),
  check(
    'batches: rows come back in the order in which they were written',
    [ordered, reads, writes],
    async (fixture) => {
      const parts = longParts();
      await fixture.write(KEYLESS, partsOf(parts));
      expectIds(await from(fixture.source()).collect(), parts.flat(2), 'the order of the rows');
    },
  ),
  check("batches: a query's rows come in the order that it asks for", [sql], async (fixture) => {
    const rows = range(3).flatMap(bulk);
    await fixture.fill(LABELS, rows);
    const query = `SELECT id, label FROM ${fixture.table} ORDER BY id DESC`;
    const found = await from(fixture.source({ table: undefined, query })).collect();
    expectIds(found, rows.toReversed(), 'the order of the rows');
  }),
];
