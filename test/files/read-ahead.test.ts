import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { textBatch } from '@rowferry/core/connector';
import { byPredicates, csv, from } from 'rowferry';
import { describe, expect, test, vi } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { scratch } from '../support/folder.js';
import { createNumbered } from '../support/numbers.js';
import { startProxy } from '../support/proxy.js';

const ROWS = 12_000;
const WIDTH = 400;
const partitioner = byPredicates(['id > 8000', 'id < 0', 'id BETWEEN 1 AND 4000', 'id BETWEEN 4001 AND 8000']);
const ids = Array.from({ length: ROWS }, (_, i) => ((i + 8000) % ROWS) + 1);
const idsIn = (path) => readFileSync(path, 'utf8').split('\n').slice(1, -1).map(Number.parseFloat);

describe.each(kinds.filter((kind) => kind !== 'sqlite'))('from %s into a CSV file', (kind) => {
  test('partitions are read on two connections, and reach the file and any callback in order', async () => {
    const [db, at] = [await createDatabase(kind), scratch()];
    await createNumbered(db, ROWS, WIDTH);
    const proxy = await startProxy(db);
    const table = from(connect({ kind, url: proxy.url }).source({ table: 't', partitioner }));
    await table.to(csv(at('two.csv')).sink());
    expect(proxy.relayed).toBeGreaterThan(1);
    expect(idsIn(at('two.csv'))).toEqual(ids);

    const seen = [];
    await table.filter(({ id }) => seen.push(id)).to(csv(at('callback.csv')).sink());
    expect(seen).toEqual(ids);
  });
});

/** A source on a server of three partitions, whose batches have one line of a megabyte. */
function served(read) {
  const schema = { columns: ['a', 'b'].map((name) => ({ name, type: { kind: 'text' }, nullable: true })) };
  const batch = textBatch(schema, Buffer.from(`a\t${'b'.repeat(1 << 20)}\n`));
  const partitions = [0, 1, 2].map((n) => ({ n }));
  const reader = { schema, partitions, replayable: true, remote: true, form: 'text', read: ({ n }) => read(n, batch) };
  return from({ name: 'served', description: null, open: async () => reader });
}

test('a later partition begins once the earlier one flows, waits when 32 MiB are held, and is left if the run fails', async () => {
  const at = scratch();
  const given = [0, 0, 0];
  let left = false;
  const source = served(async function* (n, batch) {
    if (n === 0) {
      await sleep(20);
      expect(given).toEqual([0, 0, 0]);
      yield batch;
      await vi.waitFor(() => expect(given[1]).toBeGreaterThan(30), 60_000);
      await sleep(20);
      throw new Error('the first fails');
    }
    try {
      for (; given[n]++ < 100; ) yield batch;
    } finally {
      left = true;
    }
  });
  await expect(source.to(csv(at('out.csv')).sink())).rejects.toThrow('the first fails');
  expect(given[1]).toBeLessThanOrEqual(32);
  expect(given[2]).toBe(0);
  await vi.waitFor(() => expect(left).toBe(true));
  expect(readdirSync(at())).toEqual([]);
});

test('a partition that fails before its turn fails the run', async () => {
  const at = scratch();
  const source = served(async function* (n, batch) {
    yield batch;
    if (n === 1) throw new Error('the second fails');
    await sleep(20);
  });
  await expect(source.to(csv(at('out.csv')).sink())).rejects.toThrow('the second fails');
  expect(existsSync(at('out.csv'))).toBe(false);
});
