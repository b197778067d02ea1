import { auto, byPlaceholders, byPredicates, byRange, from } from '@rowferry/core';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { connect } from '../support/connect.js';
import { createDatabase, kinds } from '../support/databases.js';
import { numbers } from '../support/numbers.js';

const [MIN, MAX] = [-(2n ** 63n), 2n ** 63n - 1n];
const key = fc.oneof(
  fc.constantFrom(MIN, MIN + 1n, -1n, 0n, MAX - 1n, MAX),
  fc.bigInt({ min: 0n, max: 12n }),
  fc.bigInt({ min: 2n ** 60n, max: 2n ** 60n + 9n }),
  fc.bigInt({ min: MIN, max: MAX }),
);
const partitions = fc.constantFrom(1, 2, 3, 7, 64);
const seeded = { seed: 20240229, numRuns: 25 };

/** A sink that only notes how many rows each partition had. */
const counting = {
  open: async () => ({
    name: 'nowhere',
    async write(_, batches) {
      for await (const _batch of batches);
    },
    publish: async () => {},
    abort: async () => {},
  }),
};
const sizes = async (source) => (await from(source).to(counting)).tables[0].partitions.map(({ rows }) => rows);

describe.each(kinds)('%s', (kind) => {
  /** Fills `t (n, k)`, and gives a check that a source reads exactly these values of `n`. */
  async function table(definition) {
    const db = await createDatabase(kind);
    await db.exec(`CREATE TABLE t (n int NOT NULL, ${definition})`);
    return {
      async fill(values) {
        await db.exec('DELETE FROM t');
        if (values.length > 0) await db.exec(`INSERT INTO t VALUES ${values.map((value, n) => `(${n}, ${value})`)}`);
      },
      async read(options) {
        const rows = await from(connect(db).source(options.query ? options : { table: 't', ...options })).collect();
        return rows.map(({ n }) => Number(n)).sort((a, b) => a - b);
      },
    };
  }
  const all = (values) => values.map((_, n) => n);

  test('byRange reads each row once, whatever the NULLs, extremes and bounds', async () => {
    const t = await table('k bigint');
    const bounds = fc.tuple(fc.option(key, { nil: undefined }), fc.option(key, { nil: undefined }));
    const property = fc.asyncProperty(
      fc.array(fc.option(key), { maxLength: 30 }),
      partitions,
      bounds,
      async (keys, count, [a, b]) => {
        const [lower, upper] = a > b ? [b, a] : [a, b];
        await t.fill(keys);
        expect(await t.read({ partitioner: byRange({ column: 'k', partitions: count, lower, upper }) })).toEqual(
          all(keys),
        );
      },
    );
    await fc.assert(property, {
      ...seeded,
      examples: [
        [[], 7, []],
        [[null, null], 3, []],
        [[MIN, MAX, null], 64, []],
      ],
    });
  });

  test.each([
    [
      'decimal(30,10)',
      fc
        .bigInt({ min: -(10n ** 25n), max: 10n ** 25n })
        .map((n) => `${n / 1000n}.${String(n < 0 ? -n : n).slice(-3)}`.replace(/^(-?)\d+(\d{18})/, '$1$2')),
    ],
    [
      'date',
      fc
        .date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })
        .map((d) => `'${d.toISOString().slice(0, 10)}'`),
    ],
    [
      kind === 'postgres' ? 'timestamp(6)' : 'datetime(6)',
      fc.integer({ min: 1, max: 9 }).map((n) => `'2024-05-06 07:08:09.00010${n}'`),
    ],
    ['double precision', fc.constantFrom('1e300', '-1e300', '0.1', '0.2', '1e-300', '0')],
  ])('byRange reads each row once on %s', async (type, value) => {
    const t = await table(`k ${kind === 'sqlite' ? type.replace('decimal', 'decimal_text') : type}`);
    const property = fc.asyncProperty(
      fc.array(fc.option(value), { maxLength: 20 }),
      partitions,
      async (keys, count) => {
        await t.fill(keys);
        expect(await t.read({ partitioner: byRange({ column: 'k', partitions: count }) })).toEqual(all(keys));
      },
    );
    await fc.assert(property, { ...seeded, numRuns: 8 });
  });

  test.each([
    ['an integer key', 'k bigint PRIMARY KEY', key.map(String)],
    ['a text key', 'k varchar(9) PRIMARY KEY', fc.stringMatching(/^[a-c0-9_]{0,4}$/).map((text) => `'${text}'`)],
    ['a composite key', 'j int, k bigint, PRIMARY KEY (j, k)', fc.tuple(fc.nat(2), key).map(String)],
    ['no key', 'k bigint', fc.option(key).map(String)],
  ])('auto reads each row once with %s', async (_, definition, value) => {
    const t = await table(definition);
    const property = fc.asyncProperty(fc.uniqueArray(value, { maxLength: 30 }), partitions, async (keys, count) => {
      await t.fill(keys);
      expect(await t.read({ partitioner: auto({ partitions: count }) })).toEqual(all(keys));
    });
    await fc.assert(property, { ...seeded, numRuns: 12, examples: [[[], 3]] });
  });

  test('byPlaceholders reads each row within its bounds once', async () => {
    const t = await table('k bigint');
    const query = "SELECT n, '?' AS mark FROM t /* ? */ WHERE k >= ? AND k <= ?; -- done?";
    const property = fc.asyncProperty(
      fc.array(fc.option(key), { maxLength: 30 }),
      partitions,
      key,
      key,
      async (keys, count, a, b) => {
        const [lower, upper] = a > b ? [b, a] : [a, b];
        await t.fill(keys);
        const inside = all(keys).filter((n) => keys[n] !== null && keys[n] >= lower && keys[n] <= upper);
        expect(await t.read({ query, partitioner: byPlaceholders({ lower, upper, partitions: count }) })).toEqual(
          inside,
        );
      },
    );
    await fc.assert(property, { ...seeded, examples: [[[MIN, 0n, MAX], 7, MIN, MAX]] });
  });

  test('byPredicates reads each row once if the predicates divide the table', async () => {
    const t = await table('k bigint');
    const property = fc.asyncProperty(fc.array(fc.option(key), { maxLength: 30 }), key, async (keys, cut) => {
      await t.fill(keys);
      const partitioner = byPredicates([`k < ${cut} OR k IS NULL -- the low end`, `k = ${cut}`, `k > ${cut}`]);
      expect(await t.read({ partitioner, where: 'n >= 0 OR n < 0' })).toEqual(all(keys));
    });
    await fc.assert(property, { ...seeded, numRuns: 10 });
  });

  test('no partition of a skewed key has twice its share, and a small table stays whole', async () => {
    const db = await createDatabase(kind);
    await db.exec(`CREATE TABLE t (k bigint PRIMARY KEY); INSERT INTO t SELECT n FROM ${numbers(60_000)};
      INSERT INTO t VALUES (8000000000000000000); CREATE TABLE small (k int PRIMARY KEY); INSERT INTO small VALUES (1), (2)`);
    for (const partitioner of [undefined, auto({ partitions: 8 }), byRange({ column: 'k', partitions: 8 })]) {
      const parts = await sizes(connect(db).source({ table: 't', partitioner }));
      expect(parts.reduce((a, b) => a + b)).toBe(60_001);
      expect(parts.length).toBeGreaterThan(1);
      expect(parts.length).toBeLessThanOrEqual(8);
      expect(Math.max(...parts)).toBeLessThan((2 * 60_001) / parts.length);
    }
    expect(await sizes(connect(db).source({ table: 'small' }))).toEqual([2]);
  });

  test('a table without a key is split where the database can, and read whole with a warning where not', async () => {
    const db = await createDatabase(kind);
    await db.exec(`CREATE TABLE t (k int); INSERT INTO t SELECT n FROM ${numbers(5000)}`);
    const report = await from(connect(db).source({ table: 't', partitioner: auto({ partitions: 4 }) })).to(counting);
    expect(report.tables[0].rowsRead).toBe(5000);
    expect(report.tables[0].partitions).toHaveLength(kind === 'mysql' ? 1 : 4);
    expect(report.warnings.join()).toMatch(kind === 'mysql' ? /`partitioner`/ : /^$/);
  });

  test('placeholders get inclusive bounds, and a query without two is refused before it runs', async () => {
    const made = await createDatabase(kind);
    await made.exec('CREATE TABLE t (k int)');
    const db = connect(made);
    const partitioner = byPlaceholders({ lower: 1, upper: 20, partitions: 2 });
    const rows = await from(db.source({ query: 'SELECT ? AS low, ? AS high', partitioner })).collect();
    expect(rows.map(({ low, high }) => [Number(low), Number(high)])).toEqual([
      [1, 10],
      [11, 20],
    ]);
    await expect(
      from(db.source({ query: "SELECT '?' FROM missing WHERE k > ?", partitioner })).count(),
    ).rejects.toMatchObject({
      code: 'usage',
      message: expect.stringContaining('has 1'),
    });
  });
});
