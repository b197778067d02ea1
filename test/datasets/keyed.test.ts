import { spawnSync } from 'node:child_process';
import { isDeepStrictEqual } from 'node:util';
import { from } from '@rowferry/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';

const key = fc
  .constantFrom(
    () => 'a',
    () => '1',
    () => 1,
    () => null,
    () => '\0[1]',
    () => [1],
    () => ['1'],
    () => [1, [2n ** 70n]],
    () => Uint8Array.of(1),
    () => ({ x: 1, y: 2 }),
    () => new Date(1),
  )
  .map((make) => make());
const pairs = fc.array(fc.tuple(key, fc.string({ maxLength: 2 })), { maxLength: 15 });

const valuesOf = (list, wanted) => list.filter(([k]) => isDeepStrictEqual(k, wanted)).map(([, value]) => value);
const keysOf = (list) =>
  list.map(([k]) => k).filter((k, i, all) => all.findIndex((other) => isDeepStrictEqual(other, k)) === i);

test('keyed steps give what nested loops give', async () => {
  const property = fc.asyncProperty(pairs, pairs, fc.integer({ min: 1, max: 4 }), async (left, right, parts) => {
    const dataset = from(left).repartition(parts);
    expect(await dataset.groupByKey().collect()).toEqual(keysOf(left).map((k) => [k, valuesOf(left, k)]));
    expect(await dataset.reduceByKey((a, b) => `${a}+${b}`).collect()).toEqual(
      keysOf(left).map((k) => [k, valuesOf(left, k).join('+')]),
    );
    expect(
      await dataset
        .map(([k]) => k)
        .countByValue()
        .collect(),
    ).toEqual(keysOf(left).map((k) => [k, valuesOf(left, k).length]));
    const joined = (unmatched) =>
      left.flatMap(([k, v]) =>
        (valuesOf(right, k).length > 0 ? valuesOf(right, k) : unmatched).map((w) => [k, [v, w]]),
      );
    expect(await dataset.join(right).collect()).toEqual(joined([]));
    expect(await dataset.leftJoin(right).collect()).toEqual(joined([undefined]));
    expect(await dataset.cogroup(right).collect()).toEqual(
      keysOf([...right, ...left]).map((k) => [k, [valuesOf(left, k), valuesOf(right, k)]]),
    );
  });
  await fc.assert(property, { seed: 11, numRuns: 80 });
});

test('a number and a bigint of one value are one key, and so are bytes of any class', async () => {
  const keys = [
    1,
    1n,
    2 ** 60,
    2n ** 60n,
    2n ** 60n + 1n,
    [1],
    [1n],
    Buffer.of(1),
    Uint8Array.of(1),
    { a: 1, b: 2 },
    { b: 2, a: 1 },
  ];
  expect((await from(keys).countByValue().collect()).map(([, count]) => count)).toEqual([2, 2, 1, 2, 2, 2]);
});

test('rows that are not pairs, and keys that cannot be compared, are refused', async () => {
  await expect(
    from([{ a: 1 }])
      .groupByKey()
      .count(),
  ).rejects.toThrow(/\[key, value\] pairs/);
  await expect(
    from([[new Set(), 1]])
      .groupByKey()
      .count(),
  ).rejects.toThrow(/A Set cannot be a key/);
});

function* many(count, keys) {
  for (let n = 0; n < count; n++) yield [n % keys, 'x'.repeat(100)];
}

test('past its memory limit a keyed step fails, and combining keeps it below', async () => {
  const options = { memoryLimitMb: 1 };
  const tooMuch = { code: 'memory', message: expect.stringContaining('memoryLimitMb') };
  await expect(from(many(50_000, 10)).groupByKey().count(options)).rejects.toMatchObject(tooMuch);
  await expect(
    from(many(50_000, 10))
      .reduceByKey((a, b) => a + b)
      .count(options),
  ).rejects.toMatchObject(tooMuch);
  await expect(
    from([[1, 1]])
      .join(many(50_000, 50_000))
      .count(options),
  ).rejects.toMatchObject(tooMuch);
  expect(
    await from(many(50_000, 10))
      .reduceByKey((a) => a)
      .count(options),
  ).toBe(10);
  expect(await from(many(50_000, 10)).groupByKey().count({ memoryLimitMb: 50 })).toBe(10);
});

test('a heap that is smaller than the limit gives an error, not a crash', () => {
  const program = `
    import { from } from ${JSON.stringify(new URL('../../dist/index.js', import.meta.url).href)};
    function* endless() { for (let n = 0; ; n++) yield [n, { n }]; }
    await from(endless()).groupByKey().count({ memoryLimitMb: 1e6 }).catch((error) => console.log(error.code));`;
  const { stdout } = spawnSync(process.execPath, ['--max-old-space-size=128', '--input-type=module', '-e', program], {
    encoding: 'utf8',
  });
  expect(stdout).toBe('memory\n');
});
