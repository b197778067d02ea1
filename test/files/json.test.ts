import { readFileSync } from 'node:fs';
import { from, json, jsonLines } from 'rowferry';
import { expect, test } from 'vitest';
import { fileOf, freshPath, rowsOf, written } from '../support/text-files.js';

test('numbers keep every digit, also within nested values', async () => {
  const content = '{"i":9007199254740993,"d":0.1000000000000000000001,"j":{"n":9007199254740993},"s":"12"}';
  expect(await rowsOf(jsonLines, content)).toEqual([
    { i: 9007199254740993n, d: '0.1000000000000000000001', j: '{"n":9007199254740993}', s: '12' },
  ]);
  expect(await written(from(jsonLines(fileOf(content)).source()), jsonLines)).toBe(`${content}\n`);
});

test('a late key and a late fraction are kept', async () => {
  const rows = await rowsOf(jsonLines, `${'{"k":1}\n'.repeat(50_000)}{"k":1.5,"late":"v"}`);
  expect([rows[0], rows.at(-1)]).toEqual([
    { k: '1', late: null },
    { k: '1.5', late: 'v' },
  ]);
});

test('U+2028 ends no line, and a blank line is no row', async () => {
  expect(await rowsOf(jsonLines, '\ufeff{"s":"up\u2028down"}\r\n\r\n{"s":"\\u0000\\t"}')).toEqual([
    { s: 'up\u2028down' },
    { s: '\0\t' },
  ]);
});

test('beside a nested value a string stays JSON, and beside a number it is text', async () => {
  expect(await rowsOf(json, '[\n {"a": [\n 1, "x y"\n ], "b": 1},\n {"b": "x", "a": "12"}\n]')).toEqual([
    { a: '[1,"x y"]', b: '1' },
    { a: '"12"', b: 'x' },
  ]);
});

test('strings are dates only in a format that is given', async () => {
  expect(await rowsOf(json, '[{"d":"13/04/2024"}]')).toEqual([{ d: '13/04/2024' }]);
  expect(await rowsOf(json, '[{"d":"13/04/2024"}]', { dateFormat: 'DD/MM/YYYY' })).toEqual([{ d: '2024-04-13' }]);
});

test.each([
  [jsonLines, '{"a":1}\n{"a":\n{"a":3}\n', /data, line 2: expected a value, found the end of the line/],
  [jsonLines, '{"a":1}\n{"a":01}\n', /line 2: expected ',' or '}'/],
  [jsonLines, '{"a":1}\n7\n', /line 2: expected an object/],
  [jsonLines, '{"a":1,"\\u0061":2}', /line 1: the object has the key "a" twice/],
  [jsonLines, '{"a":"\\ud800"}', /line 1: a holds half of a surrogate pair/],
  [jsonLines, `{"a":${'['.repeat(1e6)}`, /line 1: .*nested more than 128 deep.*`maxDepth`/],
  [json, '[{"a":1},\n{"a":2}', /line 2: the file ends before its array is closed/],
  [json, '[{"a":1},\n]', /line 2: expected an object/],
  [json, '[{"a":1}]\n{"a":2}', /line 2: expected nothing after the array/],
  [json, `[{"a":"${'x'.repeat(1 << 21)}`, /line 1: the record is larger than/],
])('malformed input %# fails with its place', async (format, content, message) => {
  await expect(rowsOf(format, content, { maxRecordBytes: 1000 })).rejects.toMatchObject({
    code: 'format',
    message: expect.stringMatching(message),
  });
});

test('a large array is read in several partitions', async () => {
  const rows = Array.from({ length: 2000 }, (_, id) => ({ id, s: '},{'.repeat(3333) }));
  const copy = freshPath();
  const { tables } = await from(json(fileOf(JSON.stringify(rows, null, 1))).source()).to(json(copy).sink());
  expect(tables[0].partitions.length).toBeGreaterThan(1);
  expect(JSON.parse(readFileSync(copy, 'utf8'))).toEqual(rows);
});

test('no rows make an empty array, and come from one', async () => {
  expect(await written(from(json(fileOf('[]')).source()), json)).toBe('[]\n');
  expect(await rowsOf(jsonLines, '')).toEqual([]);
});

test('NaN is refused, unless it is to become null', async () => {
  const rows = from([{ f: Number.NaN }]);
  await expect(written(rows, jsonLines)).rejects.toThrow(/`nonFinite: 'null'`/);
  expect(await written(rows, jsonLines, {}, { nonFinite: 'null' })).toBe('{"f":null}\n');
});
