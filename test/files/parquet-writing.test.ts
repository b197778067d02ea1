import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { from, parquet, postgres, sqlite } from 'rowferry';
import { describe, expect, test } from 'vitest';
import { createDatabase, has } from '../support/databases.js';
import { byDuck, duck, expectSameRows, folder, fresh, MANY } from '../support/parquet.js';

describe('writing', () => {
  test.each(['snappy', 'gzip', 'brotli', 'none'])('%s, in row groups of a bounded size', async (compression) => {
    const [theirs, ours, again] = [await byDuck(MANY), fresh(), fresh()];
    await from(parquet(theirs).source()).to(parquet(ours, { compression, rowGroupBytes: 100_000 }).sink());
    await expectSameRows(ours, theirs);
    const [[codec, groups, largest]] = await duck(
      `SELECT any_value(compression), count(DISTINCT row_group_id), max(row_group_bytes) FROM parquet_metadata('${ours}')`,
    );
    expect(codec).toBe(compression === 'none' ? 'UNCOMPRESSED' : compression.toUpperCase());
    expect(Number(groups)).toBeGreaterThan(4);
    expect(Number(largest)).toBeLessThan(100_000);
    await from(parquet(ours).source()).to(parquet(again).sink());
    await expectSameRows(again, theirs);
  });

  test('each row group keeps the least and greatest of its own texts', async () => {
    const path = fresh();
    const name = (i) => `name ${String(i).padStart(5, '0')}`;
    await from(Array.from({ length: 3000 }, (_, i) => ({ v: name(i) }))).to(
      parquet(path, { rowGroupBytes: 15_000 }).sink(),
    );
    expect(
      await duck(`SELECT stats_min_value, stats_max_value FROM parquet_metadata('${path}') ORDER BY row_group_id`),
    ).toEqual([0, 1000, 2000].map((first) => [name(first), name(first + 999)]));
  });

  test('minus zero stays apart from zero', async () => {
    const path = fresh();
    await from(Array.from({ length: 100 }, (_, i) => ({ v: [0, -0, 0.5][i % 3] }))).to(parquet(path).sink());
    expect(await duck(`SELECT count(*) FROM '${path}' WHERE signbit(v)`)).toEqual([['33']]);
  });

  test('no rows give a file with columns, which makes an empty table', async () => {
    const path = fresh('nothing.parquet');
    await from(parquet(await byDuck('SELECT 1 AS v WHERE false')).source()).to(parquet(path).sink());
    expect(await duck(`SELECT count(v) FROM '${path}'`)).toEqual([['0']]);
    const report = await from(parquet(path).source()).to(sqlite(fresh('empty.db')).sink({ table: 'nothing' }));
    expect(report.tables).toMatchObject([{ name: 'nothing', rowsWritten: 0 }]);
  });

  test.each([
    ['date', 'infinity', /\.v, .*`nonFinite: 'null'`/],
    ['date', '0000-00-00', /\.v, .*`zeroDates: 'null'`/],
    ['date', '9999999-01-01', /^v: .*outside Parquet's dates/],
    ['time', '25:00:00', /\.v, .*not a time of day/],
    ['decimal(5,2)', 'NaN', /\.v, .*`nonFinite: 'null'`/],
    ['timestamp(9)', '2263-01-01 00:00:00', /\.v, .*1677 to 2262/],
    ['timestamp', '294276-01-01 00:00:00', /^v: .*outside the years/],
  ])('the %s %s is refused, and the old file stands', async (type, v, message) => {
    const own = mkdtempSync(join(folder, 'refused-'));
    const path = join(own, 'old.parquet');
    writeFileSync(path, 'old');
    await expect(from([{ v }]).to(parquet(path).sink({ mode: 'replace' }), { cast: { v: type } })).rejects.toThrow(
      message,
    );
    expect([readdirSync(own), readFileSync(path, 'utf8')]).toEqual([['old.parquet'], 'old']);
  });

  test.runIf(has('postgres'))('types that Parquet lacks are text to DuckDB, and themselves again to us', async () => {
    const db = await createDatabase('postgres');
    await db.exec(`CREATE TABLE t (n numeric, w numeric(50,2), i interval, b bit(3), h numeric(3,-2), ts timestamptz(0) NOT NULL);
      INSERT INTO t VALUES ('NaN', 1e47 + 0.01, '-1 mon 0.000001 sec', '101', 12300, '2024-01-01 00:00:01+00'), (1.50, NULL, NULL, NULL, NULL, '0044-03-15 BC')`);
    const path = fresh();
    await from(postgres(db.url).source({ table: 't' })).to(parquet(path).sink());
    expect(await duck(`SELECT n, w, b, h::VARCHAR FROM '${path}' LIMIT 1`)).toEqual([
      ['NaN', `1${'0'.repeat(47)}.01`, '101', '12300'],
    ]);
    await from(parquet(path).source()).to(postgres(db.url).sink({ table: 'back' }));
    const rows = (table) =>
      db.rows(`SELECT x::text, pg_typeof(n), pg_typeof(w), pg_typeof(i), pg_typeof(b) FROM ${table} x ORDER BY ts`);
    expect(await rows('back')).toEqual(await rows('t'));
  });
});
