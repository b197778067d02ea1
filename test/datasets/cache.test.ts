import { from, RowferryError } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';

const sample = () => ({
  n: 1,
  list: [{ n: 1 }],
  bytes: Buffer.of(1),
  at: new Date(1),
  map: new Map([['k', { n: 1 }]]),
  set: new Set([1]),
});

function spoil(row) {
  row.n++;
  row.list[0].n++;
  row.bytes[0]++;
  row.at.setTime(row.at.getTime() + 1);
  row.map.get('k').n++;
  row.set.add(row.n);
  return row;
}

describe('a cache', () => {
  test('is changed by no later callback, by no caller of collect, and not through its input', async () => {
    const input = [sample()];
    const cached = from(input).cache();
    expect(await cached.map(spoil).collect()).toEqual([spoil(sample())]);
    spoil((await cached.collect())[0]);
    for await (const row of cached) spoil(row);
    spoil(input[0]);
    expect(await cached.collect()).toEqual([sample()]);
  });

  test('keeps cycles, instances, functions and odd names', async () => {
    class Secret {
      #value = 7;
      get value() {
        return this.#value;
      }
    }
    const row = { ...JSON.parse('{"__proto__":{"n":1}}'), secret: new Secret(), twice: (n) => n * 2 };
    row.self = row;
    const [copy] = await from([{ row }]).cache().collect();
    expect([copy.row.self === copy.row, copy.row.secret.value, copy.row.twice(2)]).toEqual([true, 7, 4]);
    expect(Object.keys(copy.row)).toEqual(Object.keys(row));
  });

  /** Rows whose nth read runs `during(n)` halfway. */
  function counted(during = () => {}) {
    const seen = { reads: 0 };
    async function* rows() {
      const read = ++seen.reads;
      yield 1;
      await during(read);
      yield 2;
    }
    return { seen, cached: from({ [Symbol.asyncIterator]: rows }).cache() };
  }

  test('is filled by one of several actions that run at once', async () => {
    const { seen, cached } = counted();
    const results = await Promise.all([cached.collect(), cached.count(), cached.union(cached).count()]);
    expect([results, seen.reads]).toEqual([[[1, 2], 2, 4], 1]);
  });

  test('keeps nothing of a read that fails, and an action that waited for it reads for itself', async () => {
    const { seen, cached } = counted((read) => read === 1 && Promise.reject(new Error('broken')));
    const outcomes = await Promise.all([cached.collect().catch(({ message }) => message), cached.collect()]);
    expect([outcomes, await cached.collect(), seen.reads]).toEqual([['broken', [1, 2]], [1, 2], 2]);
  });

  test('does not fail one action because another is cancelled', async () => {
    const stop = new AbortController();
    const { cached } = counted((read) => read === 1 && new Promise(() => stop.abort()));
    const cancelled = cached.collect({ signal: stop.signal }).catch(({ code }) => code);
    expect(await Promise.all([cancelled, cached.collect()])).toEqual(['aborted', [1, 2]]);
  });

  test('can be used inside a loop over itself', async () => {
    const { cached } = counted();
    const counts = [];
    for await (const _ of from([0]).union(cached)) counts.push(await cached.count());
    expect(counts).toEqual([2, 2, 2]);
  });
});

test.each([
  ['an array', () => from([sample()])],
  ['repartition', () => from([sample()]).repartition(1)],
  ['cache', () => from([sample()]).cache()],
  [
    'reduceByKey',
    () =>
      from([[0, sample()]])
        .reduceByKey((a) => a)
        .map(([, row]) => row),
  ],
])('a partition of %s that is tried again has its rows as they were', async (_, make) => {
  let attempts = 0;
  const shaky = (row) => {
    if (attempts++ === 0) throw new RowferryError('transient', 'Try again.');
    return row;
  };
  expect(await make().map(spoil).map(shaky).collect()).toEqual([spoil(sample())]);
  expect(attempts).toBe(2);
});

describe('in a stream, a callback that changes its row', () => {
  const of = (all) => stream(batches(all), { every: '1s' });

  test('changes no window', async () => {
    const windows = of([[sample()], [], []]).window('3s');
    expect((await windows.map(spoil).collect()).flat()).toEqual([1, 2, 3].map(() => spoil(sample())));
  });

  test('changes no state, and each batch shows the state of its own time', async () => {
    const states = of([[['a', 1]], [['a', 2]]]).updateStateByKey((values, all = []) => {
      all.push(...values);
      return all;
    });
    expect((await states.collect()).map(Object.fromEntries)).toEqual([{ a: [1] }, { a: [1, 2] }]);
    expect(await states.map(([, all]) => all.push(0) && all).collect()).toEqual([[[1, 0]], [[1, 2, 0]]]);
  });

  test('changes no total of a window', async () => {
    const by = (sign) => (a, b) => Object.assign(a, { n: a.n + sign * b.n });
    const ones = of([1, 2, 4].map((n) => [['a', { n }]]));
    for (const options of [{}, { inverse: by(-1) }]) {
      const totals = ones.reduceByKeyAndWindow(by(1), '2s', '1s', options).map(([, total]) => total.n++);
      expect((await totals.collect()).flat()).toEqual([1, 3, 6]);
    }
  });

  test('changes nothing that another output sees', async () => {
    const [rows, seen] = [of([[sample()]]), []];
    rows.map(spoil).forEachBatch(() => {});
    await rows.forEachBatch(async (batch) => seen.push(...(await batch.collect())));
    expect(seen).toEqual([sample()]);
  });
});
