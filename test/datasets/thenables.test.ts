import { from } from '@rowferry/core';
import { batches, stream } from '@rowferry/streaming';
import { describe, expect, test } from 'vitest';

/** Like a query builder: no Promise, and it runs each time that `then` is called. */
class Query {
  static runs = 0;
  constructor(private readonly run) {}
  // biome-ignore lint/suspicious/noThenProperty: that is what is tested.
  then(fulfilled, rejected) {
    Query.runs++;
    setImmediate(() => new Promise((resolve) => resolve(this.run())).then(fulfilled, rejected));
  }
}

const add = (a, b) => a + b;
const numbers = () => from([1, 2, 3, 4, 5, 6]).repartition(3);
const pairs = () => numbers().map((n) => [n % 2, n]);
const ticks = () => stream(batches([[1, 2], [3], [], [4, 6]]), { every: '1s' });
const keyed = () => ticks().map((n) => [n % 2, n]);
const count = (values, total = 0) => (total > 1 ? undefined : total + values.length);

/** Each takes a function that wraps its callbacks. */
const USES = {
  map: (w) => numbers().map(w((n) => n * 2)),
  filter: (w) => numbers().filter(w((n) => n % 2)),
  flatMap: (w) => numbers().flatMap(w((n) => [n, n])),
  mapPartitions: (w) => numbers().mapPartitions(w((_, number) => [number])),
  keyBy: (w) => numbers().keyBy(w((n) => n % 2)),
  reduceByKey: (w) => pairs().reduceByKey(w((a, b) => `${a}${b}`)),
  reduce: (w) => ({ collect: () => numbers().map(String).reduce(w(add)) }),
  'stream map and filter': (w) =>
    ticks()
      .map(w((n) => n + 1))
      .filter(w((n) => n % 2)),
  'stream transform': (w) => ticks().transform(w((batch) => batch.limit(1))),
  'stream reduceByWindow': (w) => ticks().reduceByWindow(w(add), '2s'),
  'stream reduceByKeyAndWindow': (w) =>
    keyed().reduceByKeyAndWindow(w(add), '2s', '1s', { inverse: w((a, b) => a - b), filter: w(([, n]) => n > 2) }),
  'stream updateStateByKey': (w) => keyed().updateStateByKey(w(count)),
  'stream updateChangedKeys': (w) => keyed().updateChangedKeys(w(count), { expireAfter: '1s', onExpire: w((n) => -n) }),
};

describe.each(Object.entries(USES))('%s', (_, use) => {
  test('awaits a promise or another thenable, and runs each once', async () => {
    let calls = 0;
    const expected = await use(
      (callback) =>
        (...args) =>
          ++calls && callback(...args),
    ).collect();
    expect(
      await use(
        (callback) =>
          async (...args) =>
            callback(...args),
      ).collect(),
    ).toEqual(expected);
    Query.runs = 0;
    expect(
      await use(
        (callback) =>
          (...args) =>
            new Query(() => callback(...args)),
      ).collect(),
    ).toEqual(expected);
    expect(Query.runs).toBe(calls);
  });

  test('fails with the error of a thenable', async () => {
    const failing = () => () => new Query(() => JSON.parse('{'));
    await expect(use(failing).collect()).rejects.toThrow(SyntaxError);
  });
});

test('a row with a column named then is a row', async () => {
  const rows = JSON.parse('[{"then":"later"}]');
  expect(
    await from(rows)
      .map((row) => row)
      .collect(),
  ).toEqual(rows);
});
