import { readFileSync, writeFileSync } from 'node:fs';
import { from, parquet, tsv } from 'rowferry';
import { expect, test } from 'vitest';
import { byDuck, byLibrary, column, duck, fresh, read } from '../support/parquet.js';

/** For a number `n`, a value of each type that DuckDB spells as rowferry does. */
const VALUES = [
  'n % 3 = 0',
  '(hash(n) % 65536)::INT - 32768',
  '(hash(n) >> (n % 64)::UBIGINT)',
  '((hash(n) >> (1 + n % 63)::UBIGINT)::BIGINT * (1 - n % 2 * 2))',
  '(n * 7 - 9000)::BIGINT',
  ...['(9,2)', '(18,4)', '(38,10)'].map((size) => `((n - 2000) * 13.37)::DECIMAL${size}`),
  '(n * 8 - 9001) / 8',
  "DATE '1890-01-01' + (n * 17)::INT",
  "TIMESTAMP '1950-01-01' + to_microseconds(n * 999999999970)",
  'make_timestamp_ns((n - 2000) * 999999999970001)',
  "TIME '00:00:00' + to_microseconds(n * 9999990)",
  'md5(n::VARCHAR)::UUID',
  "'é' || repeat(n::VARCHAR, n % 40)",
];

async function linesOf(path) {
  const out = `${path}.tsv`;
  await from(parquet(path).source()).to(tsv(out, { header: false }).sink());
  return readFileSync(out, 'utf8').split('\n').slice(0, -1);
}

test.each([
  ['PARQUET_VERSION V1, DICTIONARY_SIZE_LIMIT 0', 'PLAIN'],
  ['PARQUET_VERSION V2, DICTIONARY_SIZE_LIMIT 0', 'DELTA_LENGTH_BYTE_ARRAY'],
  ['DICTIONARY_SIZE_LIMIT 100000, COMPRESSION uncompressed', 'PLAIN_DICTIONARY'],
])('with %s, each type has the text that DuckDB gives it, wherever the NULLs are', async (options, encoding) => {
  const patterns = ['true', 'hash(i) % 4 > 0', 'i // 1500 % 2 = 1'];
  const list = VALUES.flatMap((value) => patterns.map((present) => `CASE WHEN ${present} THEN ${value} END`));
  const named = list.map((value, i) => `${value} AS c${i}`);
  const rows = 'SELECT i, i * i % 4001 AS n FROM range(6000) r(i)';
  const path = await byDuck(`SELECT ${named} FROM (${rows})`, `${options}, ROW_GROUP_SIZE 4096`);
  expect((await duck(`SELECT encodings FROM parquet_metadata('${path}')`)).flat()).toContain(encoding);
  const cells = list.map((_, i) => `coalesce(c${i}::VARCHAR, '')`);
  const expected = (await duck(`SELECT concat_ws(chr(9), ${cells}) FROM '${path}'`)).flat();
  const lines = await linesOf(path);
  expect(lines.length).toBe(6000);
  const wrong = lines.findIndex((line, i) => line !== expected[i]);
  expect(lines[wrong]).toBe(expected[wrong]);
});

test.each(['PLAIN', 'RLE_DICTIONARY', 'DELTA_BYTE_ARRAY'])(
  'as %s, large texts among small ones and NULLs come whole, in batches of about a megabyte',
  async (encoding) => {
    const sizes = [0, 5, 150_000, 300, 3, 900_000, 1];
    const data = Array.from({ length: 70 }, (_, i) => (i % 5 === 3 ? null : `${i % 14}\t`.padEnd(sizes[i % 7], '.')));
    const path = byLibrary({ type: 'BYTE_ARRAY', converted_type: 'UTF8' }, data, {
      columnData: [{ name: 'v', data, encoding }],
    });
    expect((await column(path)).map((text, i) => text === data[i])).toEqual(data.map(() => true));
    const counts = [];
    await from(parquet(path).source()).to(tsv(fresh(`${encoding}.tsv`)).sink(), {
      onProgress: ({ rows }) => counts.push(rows),
    });
    expect(Math.max(...counts.map((rows, i) => rows - (counts[i - 1] ?? 0)))).toBeLessThanOrEqual(14);
  },
);

test('whichever byte of a page is damaged, what is read holds nothing of an earlier page', async () => {
  const path = await byDuck(
    `SELECT CASE WHEN i < 2048 THEN 'earlier ' || i WHEN i % 4 > 0 THEN 'x' || i END AS v, i, i / 4 AS f FROM range(2060) r(i)`,
    'PARQUET_VERSION V2, ROW_GROUP_SIZE 2048',
  );
  const [[start, size]] = await duck(`SELECT min(data_page_offset)::INT, sum(total_compressed_size)::INT
    FROM parquet_metadata('${path}') WHERE row_group_id = 1`);
  const bytes = readFileSync(path);
  let refused = 0;
  for (let at = start; at < start + size; at++) {
    writeFileSync(path, Buffer.from(bytes).fill(bytes[at] ^ (at % 2 ? 0x20 : 0x04), at, at + 1));
    const rows = await read(path).catch((error) => {
      expect(error.message).toContain(`${path}, row group 2`);
      refused++;
      return [];
    });
    expect(
      rows
        .slice(2048)
        .map(({ v }) => v)
        .join(),
    ).not.toMatch(/earl|lier/);
  }
  expect(refused).toBeGreaterThan(size / 5);
});
