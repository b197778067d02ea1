import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { batches, stream } from './index.js';

const of = (all) => stream(batches(all), { every: '1s' });
const add = (a, b) => a + b;
const inverse = (a, b) => a - b;
const sorted = (all) => all.map((rows) => rows.map((row) => JSON.stringify(row)).sort());

describe('windows', () => {
  test('cover (t - length, t], early partial ones included', async () => {
    expect(
      await of([[0], [1], [2], [3], [4], [5]])
        .window('2s', '1s')
        .collect(),
    ).toEqual([[0], [0, 1], [1, 2], [2, 3], [3, 4], [4, 5]]);
  });

  test('a key leaves a plain sum, and stays at zero in an incremental one', async () => {
    const ones = of([[['a', 1]], [['a', 1]], [], []]);
    const start = [[['a', 1]], [['a', 2]], [['a', 1]]];
    expect(await ones.reduceByKeyAndWindow(add, '2s', '1s').collect()).toEqual([...start, []]);
    expect(await ones.reduceByKeyAndWindow(add, '2s', '1s', { inverse }).collect()).toEqual([...start, [['a', 0]]]);
  });

  test('a length or slide that is no multiple of the interval is refused', () => {
    expect(() => of([]).window('1500ms')).toThrow(/length \(1500 ms\) must be a multiple of .* \(1000 ms\)/);
    expect(() => of([]).window('4s', '2s').countByWindow('4s', '3s')).toThrow(
      /slide \(3000 ms\) must be a multiple of .* \(2000 ms\)/,
    );
    expect(() => of([]).window('soon' as never)).toThrow(/such as 500ms/);
    expect(() => of([]).union(of([]).window('2s', '2s'))).toThrow(/same interval and the same slide/);
  });

  test('every operation equals a recomputation from the rows', async () => {
    const pair = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.integer({ min: -3, max: 3 }));
    const steps = fc.integer({ min: 1, max: 5 });
    const sums = (rows) =>
      [...new Set(rows.map(([key]) => key))].map((key) => [
        key,
        rows.filter(([k]) => k === key).reduce((sum, [, v]) => sum + v, 0),
      ]);
    const property = fc.asyncProperty(
      fc.array(fc.array(pair, { maxLength: 4 }), { maxLength: 12 }),
      steps,
      steps,
      async (all, length, slide) => {
        const ends = all.map((_, i) => i + 1).filter((end) => end % slide === 0);
        const rowsTo = (end) => all.slice(Math.max(0, end - length), end).flat();
        const windows = ends.map(rowsTo);
        const span = [length * 1000, slide * 1000] as const;
        const filter = ([, total]) => total > 0;
        const input = of(all);
        const cases = [
          [input.window(...span), windows],
          [input.countByWindow(...span), windows.map((rows) => [rows.length])],
          [
            input.map(([, v]) => v).reduceByWindow(add, ...span),
            windows.map((rows) => sums(rows.map(([, v]) => [0, v])).map(([, v]) => v)),
          ],
          [input.reduceByKeyAndWindow(add, ...span), windows.map(sums)],
          [input.reduceByKeyAndWindow(add, ...span, { filter }), windows.map((rows) => sums(rows).filter(filter))],
          [
            input.reduceByKeyAndWindow(add, ...span, { inverse, filter }),
            windows.map((rows) => sums(rows).filter(filter)),
          ],
          [
            input.reduceByKeyAndWindow(add, ...span, { inverse }),
            ends.map((end) =>
              sums([
                ...all
                  .slice(0, end)
                  .flat()
                  .map(([key]) => [key, 0]),
                ...rowsTo(end),
              ]),
            ),
          ],
          [
            input.map(([key]) => key).countByValueAndWindow(...span),
            windows.map((rows) => sums(rows.map(([key]) => [key, 1]))),
          ],
          [input.window(...span).window(2 * span[1]), windows.map((rows, i) => [...(windows[i - 1] ?? []), ...rows])],
        ] as const;
        for (const [operation, expected] of cases) expect(sorted(await operation.collect())).toEqual(sorted(expected));
      },
    );
    await fc.assert(property, { seed: 5, numRuns: 80 });
  });
});

describe('state', () => {
  const words = (all) => of(all).map((word) => [word, 1] as const);

  test('a running count emits the whole state', async () => {
    const counts = words([['a'], ['a', 'b'], ['a', 'b', 'c'], []]).updateStateByKey(
      (ones, total = 0) => total + ones.length,
    );
    expect((await counts.collect()).map(Object.fromEntries)).toEqual([
      { a: 1 },
      { a: 2, b: 1 },
      { a: 3, b: 2, c: 1 },
      { a: 3, b: 2, c: 1 },
    ]);
  });

  test('every known key is updated in every batch, and undefined drops it', async () => {
    const idle = words([['a'], [], [], ['a']]).updateStateByKey((ones, age = 0) =>
      ones.length > 0 ? 0 : age < 1 ? age + 1 : undefined,
    );
    expect(await idle.collect()).toEqual([[['a', 0]], [['a', 1]], [], [['a', 0]]]);
  });

  test('the form for large state touches only the keys of the batch, and expires idle ones', async () => {
    const touched = [];
    const counts = words([['a', 'b'], ['b'], [], ['a'], []]).updateChangedKeys(
      (ones, total = 0, key) => {
        touched.push(key);
        return total + ones.length;
      },
      { expireAfter: '2s', onExpire: (total) => -total },
    );
    expect((await counts.collect()).map(Object.fromEntries)).toEqual([
      { a: 1, b: 1 },
      { b: 2 },
      { a: -1 },
      { a: 1, b: -2 },
      {},
    ]);
    expect(touched).toEqual(['a', 'b', 'b', 'a']);
  });

  test('keys compare by value', async () => {
    const key = () => [2n ** 60n, Uint8Array.of(1)];
    const counts = words([[key()], [key()]]).updateStateByKey((ones, total = 0) => total + ones.length);
    expect((await counts.collect())[1]).toEqual([[key(), 2]]);
  });
});

describe('each batch', () => {
  test('takes the steps of a dataset', async () => {
    const numbers = of([[1, 2, 2], []]);
    expect(
      await numbers
        .filter((n) => n > 1)
        .flatMap((n) => [n, -n])
        .collect(),
    ).toEqual([[2, -2, 2, -2], []]);
    expect(await numbers.count().collect()).toEqual([[3], [0]]);
    expect(await numbers.reduce(add).collect()).toEqual([[5], []]);
    expect(await numbers.countByValue().collect()).toEqual([
      [
        [1, 1],
        [2, 2],
      ],
      [],
    ]);
    expect(await numbers.union(of([[7], [8], [9]])).collect()).toEqual([[1, 2, 2, 7], [8], [9]]);
    expect(
      await numbers
        .repartition(2)
        .transform((batch, time) => batch.mapPartitions((_, i) => [time + i]))
        .collect(),
    ).toEqual([
      [1000, 1001],
      [2000, 2001],
    ]);
    const [left, right] = [
      of([
        [
          ['a', 1],
          ['b', 2],
        ],
      ]),
      of([[['a', 'x']]]),
    ];
    expect(await left.join(right).collect()).toEqual([[['a', [1, 'x']]]]);
    expect(await left.cogroup(right).collect().then(sorted)).toEqual(
      sorted([
        [
          ['a', [[1], ['x']]],
          ['b', [[2], []]],
        ],
      ]),
    );
  });

  test('is computed once for all its outputs, and reported', async () => {
    const [calls, seen, reports] = [[], [], []];
    const doubled = of([[1], [2, 3]]).map((n) => calls.push(n) && n * 2);
    doubled.forEachBatch(async (batch) => seen.push(await batch.collect()));
    doubled.count().forEachBatch(async (batch, time) => seen.push([time, await batch.collect()]));
    await doubled.start({ onBatch: (report) => reports.push(report) }).done;
    expect([calls, seen]).toEqual([
      [1, 2, 3],
      [[2], [1000, [1]], [4, 6], [2000, [2]]],
    ]);
    expect(reports).toMatchObject([
      { time: 1000, rowsRead: 1, delayMs: 0 },
      { time: 2000, rowsRead: 2 },
    ]);
  });

  test("a callback's error ends the job, and a stream without an output does not start", async () => {
    await expect(
      of([[1]])
        .map(() => JSON.parse('{'))
        .collect(),
    ).rejects.toThrow(SyntaxError);
    expect(() => of([]).start()).toThrow(/no output/);
  });
});
