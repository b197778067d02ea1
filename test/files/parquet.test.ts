import { readFileSync, writeFileSync } from 'node:fs';
import { crc32, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { from, parquet } from 'rowferry';
import { describe, expect, test } from 'vitest';
import { formatDay, readDay } from '../../packages/connector-file/src/parquet/calendar.js';
import { readRuns } from '../../packages/connector-file/src/parquet/read/runs.js';
import { byDuck, byHand, byLibrary, column, duck, expectSameRows, fresh, MANY, read } from '../support/parquet.js';

const same = (...texts) => texts.map((text) => [text, text]);
const EDGES = {
  BOOLEAN: [
    ['true', true],
    ['false', false],
  ],
  TINYINT: [
    ['-128', -128],
    ['127', 127],
  ],
  USMALLINT: [['65535', 65535]],
  INTEGER: [['-2147483648', -2147483648]],
  UINTEGER: [
    ['4294967295', 4294967295],
    ['0', 0],
  ],
  BIGINT: [
    ['-9223372036854775808', -(2n ** 63n)],
    ['9007199254740993', 9007199254740993n],
  ],
  UBIGINT: [
    ['18446744073709551615', 2n ** 64n - 1n],
    ['1', 1n],
  ],
  'DECIMAL(4,4)': same('-0.0001', '0.9999', '0.0000'),
  'DECIMAL(18,2)': same('-9999999999999999.99', '0.10'),
  'DECIMAL(38,10)': same('9999999999999999999999999999.9999999999', '-0.0000000001'),
  'DECIMAL(38,0)': same(`-${'9'.repeat(38)}`),
  FLOAT: [
    ['0.1', Math.fround(0.1)],
    ['-inf', -Infinity],
  ],
  DOUBLE: [
    ['5e-324', 5e-324],
    ['1.7976931348623157e308', Number.MAX_VALUE],
    ['nan', NaN],
  ],
  VARCHAR: same('', '\\N', 'a\tb\r\nc\\', '\ufeff😀\ufffd'),
  BLOB: [
    ['', Buffer.alloc(0)],
    ['\\x00\\xFF\\x0A', Buffer.from([0, 255, 10])],
  ],
  UUID: same('ffffffff-0000-4000-8000-0123456789ab', '00000000-0000-0000-0000-000000000000'),
  JSON: same('{"n": 12345678901234567890.10,\n"s": "\\n"}', 'null', '"text"'),
  DATE: [...same('0001-01-01', '1969-12-31', '2000-02-29', '5000000-01-01'), ['0044-03-15 (BC)', '0044-03-15 BC']],
  TIME: same('00:00:00', '23:59:59.999999', '12:00:00.00001', '24:00:00'),
  TIME_NS: same('23:59:59.999999999'),
  TIMESTAMP: [
    ...same('1969-12-31 23:59:59.999999', '290000-01-01 00:00:00.000001'),
    ['0001-12-31 (BC) 01:02:03', '0001-12-31 01:02:03 BC'],
  ],
  TIMESTAMP_NS: same('1969-12-31 23:59:59.999999999', '2262-04-11 23:47:16.000000001'),
  TIMESTAMPTZ: [['2024-03-10 02:30:00.5+05:30', '2024-03-09 21:00:00.5+00']],
};

test.each(Object.entries(EDGES))('%s comes from DuckDB and goes back exactly', async (type, pairs) => {
  const values = pairs.map(([text]) => `('${text}'::${type})`);
  const theirs = await byDuck(`FROM (VALUES ${values}, (NULL)) t(v)`);
  expect(await column(theirs)).toEqual([...pairs.map(([, value]) => value), null]);
  const ours = fresh();
  await from(parquet(theirs).source()).to(parquet(ours).sink());
  const view = (path) => duck(`SELECT typeof(v), v::VARCHAR FROM '${path}'`);
  expect(await view(ours)).toEqual(await view(theirs));
  // DuckDB skips row groups by their statistics, so wrong ones would hide a row.
  for (const value of values) expect(await duck(`SELECT count(*) FROM '${ours}' WHERE v = ${value}`)).toEqual([['1']]);
});

test('days agree with Date, and read back', () => {
  const agrees = (days) => {
    const date = new Date(days * 86_400_000);
    const year = date.getUTCFullYear();
    const text = `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${date.toISOString().slice(-20, -14)}${year > 0 ? '' : ' BC'}`;
    return formatDay(days) === text && readDay(text) === days;
  };
  const days = fc.oneof(fc.integer({ min: -1e8, max: 1e8 }), fc.integer({ min: -800_000, max: 50_000 }));
  fc.assert(fc.property(days, agrees), { seed: 1, numRuns: 20_000 });
});

test('packed runs of every width give the numbers that their bits spell', () => {
  const agrees = (width, numbers) => {
    const values = numbers.map((n) => n % 2 ** width);
    const bits = values.reduceRight((all, n) => (all << BigInt(width)) | BigInt(n), 0n);
    const groups = Math.ceil(values.length / 8);
    const bytes = Array.from({ length: groups * width }, (_, i) => Number((bits >> BigInt(8 * i)) & 255n));
    expect([...readRuns(Uint8Array.of(groups * 2 + 1, ...bytes), width, new Int32Array(values.length))]).toEqual(
      values,
    );
  };
  fc.assert(fc.property(fc.nat(31), fc.array(fc.nat(), { maxLength: 40, size: 'max' }), agrees), {
    seed: 1,
    numRuns: 500,
  });
});

describe('reading', () => {
  test.each(
    ['uncompressed', 'snappy', 'gzip', 'zstd', 'brotli', 'lz4_raw'].flatMap((codec) => [
      [codec, 'V1'],
      [codec, 'V2'],
    ]),
  )('%s, with the encodings of %s, a partition for each row group', async (codec, version) => {
    const theirs = await byDuck(MANY, `COMPRESSION ${codec}, PARQUET_VERSION ${version}, ROW_GROUP_SIZE 2048`);
    const ours = fresh();
    const report = await from(parquet(theirs).source()).to(parquet(ours).sink());
    expect(report.tables[0].partitions.map(({ rows }) => rows)).toEqual([2048, 2048, 904]);
    await expectSameRows(ours, theirs);
  });

  test.each([
    ['[1, NULL, 9007199254740993]', '[1,null,9007199254740993]'],
    ['[[1], [], NULL, [2, 3]]', '[[1],[],null,[2,3]]'],
    ['[]::INT[]', '[]'],
    ['NULL::INT[]', null],
    ["MAP {'__proto__': [1.50], 'a\"': NULL}", '{"__proto__":[1.50],"a\\"":null}'],
    ["MAP {2: {'x': true}, 1: NULL}", '{"2":{"x":true},"1":null}'],
    [
      "{'a.b': NULL::INT, 'c': {'d': DATE '2024-02-29', 'e': 'A'::BLOB}}",
      '{"a.b":null,"c":{"d":"2024-02-29","e":"\\\\x41"}}',
    ],
    ["[{'f': 'nan'::DOUBLE, 'l': ['x']}, NULL, {'f': 0.5, 'l': []}]", '[{"f":"NaN","l":["x"]},null,{"f":0.5,"l":[]}]'],
    ["'infinity'::DATE", 'infinity'],
    ["'-infinity'::TIMESTAMP", '-infinity'],
    ["'1969-12-31 23:59:59.999'::TIMESTAMP_MS", '1969-12-31 23:59:59.999'],
    ["INTERVAL '14 months 1 day 30 hours 0.5 seconds'", '1 year 2 mons 1 day 30:00:00.5'],
  ])('%s', async (sql, expected) => {
    expect(await read(await byDuck(`SELECT ${sql} AS v, i::INT AS i FROM range(2) r(i)`))).toEqual([
      { v: expected, i: 0 },
      { v: expected, i: 1 },
    ]);
  });

  test("nested values of every shape match DuckDB's JSON", async () => {
    const path = await byDuck(`SELECT CASE WHEN i % 11 > 0 THEN list_transform(range(i % 4), lambda j:
      CASE WHEN (i + j) % 5 > 0 THEN {'n': nullif(j, 1), 'l': CASE WHEN i % 3 > 0 THEN range(j) END, 'm': MAP {'k' || j: i}} END) END AS v
      FROM range(3000) r(i)`);
    expect(await column(path)).toEqual((await duck(`SELECT to_json(v)::VARCHAR FROM '${path}'`)).flat());
  });

  test('types and layouts that DuckDB does not write', async () => {
    const half = { type: 'FIXED_LEN_BYTE_ARRAY', type_length: 2, logical_type: { type: 'FLOAT16' } };
    expect(await column(byLibrary(half, [65504, 2 ** -24, -0, null]))).toEqual([65504, 2 ** -24, -0, null]);
    const wide = { type: 'BYTE_ARRAY', converted_type: 'DECIMAL', precision: 76, scale: 6 };
    expect(await column(byLibrary(wide, [1n - 10n ** 76n, 0n]))).toEqual([`-${'9'.repeat(70)}.999999`, '0.000000']);
    expect(await column(byLibrary({ type: 'INT32', converted_type: 'TIME_MILLIS' }, [3_723_004]))).toEqual([
      '01:02:03.004',
    ]);
    const lists = Array.from({ length: 300 }, (_, i) => Array.from({ length: i % 9 }, (_, j) => i + j));
    const list = [
      { converted_type: 'LIST', num_children: 1 },
      { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
      { name: 'element', type: 'INT32' },
    ];
    expect(await column(byLibrary(list, lists, { pageSize: 64 }))).toEqual(lists.map((items) => JSON.stringify(items)));
  });

  test('INT96 keeps its nanoseconds, and a checksum is checked', async () => {
    const body = Buffer.alloc(12);
    body.writeBigInt64LE(86_399_999_999_999n);
    body.writeInt32LE(2_440_587, 8);
    const path = byHand(3, body, crc32(body));
    expect(await duck(`SELECT v::DATE::VARCHAR FROM '${path}'`)).toEqual([['1969-12-31']]);
    expect(await column(path)).toEqual(['1969-12-31 23:59:59.999999999']);
    await expect(read(byHand(3, body, crc32(body) + 1))).rejects.toThrow('fails its checksum');
  });

  test('a glob matches columns by name, widens their types and fills in NULL', async () => {
    await byDuck("SELECT 1::INT AS id, 1.5::DECIMAL(3,1) AS price, 'x' AS note", '', fresh('part-1.parquet'));
    await byDuck('SELECT 2.25::DECIMAL(9,2) AS price, 2::BIGINT AS ID', '', fresh('part-2.parquet'));
    expect(await read(fresh('part-*.parquet'))).toEqual([
      { id: 1n, price: '1.50', note: 'x' },
      { id: 2n, price: '2.25', note: null },
    ]);
    await byDuck('SELECT 3 AS id, true AS note', '', fresh('part-3.parquet'));
    await expect(read(fresh('part-*.parquet'))).rejects.toThrow(/note is text in .*part-1.* and boolean in .*part-3/);
    expect(
      await from(parquet(fresh('part-*.parquet')).source())
        .select('id')
        .count(),
    ).toBe(3);
  });

  test('a column that is not selected is not read', async () => {
    const path = await byDuck("SELECT 1 AS id, 'damage me' AS s", 'COMPRESSION uncompressed');
    writeFileSync(path, readFileSync(path, 'latin1').replaceAll('damage', '\xff'.repeat(6)), 'latin1');
    await expect(read(path)).rejects.toThrow(`${path}, row group 1, column s: a text is not UTF-8`);
    const rows = from(parquet(path).source());
    expect(await rows.select('ID').collect()).toEqual([{ id: 1 }]);
    await expect(rows.select('nope').collect()).rejects.toThrow('has no column "nope". It has: id, s.');
  });

  test('a gzipped file is read, and one that is cut short or no Parquet is named', async () => {
    const bytes = readFileSync(await byDuck('SELECT 1 AS v'));
    const path = fresh();
    writeFileSync(path, gzipSync(bytes));
    expect(await column(path)).toEqual([1]);
    for (const [content, message] of [
      [bytes.subarray(0, -9), 'has no Parquet footer'],
      ['a,b\n1,2\n', 'is not a Parquet file'],
      ['', 'is empty'],
    ]) {
      writeFileSync(path, content);
      await expect(read(path)).rejects.toThrow(`${path} ${message}`);
    }
  });

  test('whichever byte is damaged, the file is read or is named in the error', async () => {
    const bytes = readFileSync(await byDuck("SELECT i, 'a' || i % 2 AS s, [i, NULL] AS l FROM range(40) r(i)"));
    const path = fresh();
    let refused = 0;
    for (let at = 0; at < bytes.length; at++) {
      writeFileSync(path, Buffer.from(bytes).fill(bytes[at] ^ (at % 2 ? 0xff : 0x04), at, at + 1));
      await read(path).catch((error) => {
        expect(error).toMatchObject({ name: 'RowferryError', message: expect.stringContaining(path) });
        refused++;
      });
    }
    expect(refused).toBeGreaterThan(bytes.length / 4);
  });
});
