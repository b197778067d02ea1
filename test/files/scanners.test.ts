import { canonicalizer } from '@rowferry/core/connector';
import fc from 'fast-check';
import { csv, from, jsonLines } from 'rowferry';
import { expect, test } from 'vitest';
import { CsvScanner } from '../../packages/connector-file/src/csv/scanner.js';
import {
  DATE,
  DECIMAL,
  INSTANT,
  INTEGER,
  TIMESTAMP,
  TypeBounds,
} from '../../packages/connector-file/src/infer/bounds.js';
import { COMMON_DATES, givenDates } from '../../packages/connector-file/src/infer/dates.js';
import { ColumnStatistics, formatsFor } from '../../packages/connector-file/src/infer/statistics.js';
import { KeyIndex } from '../../packages/connector-file/src/json/key-index.js';
import { JsonScanner } from '../../packages/connector-file/src/json/scanner.js';
import { NULL, TOP } from '../../packages/connector-file/src/text/scanner.js';
import { TextFile } from '../../packages/connector-file/src/text/text-file.js';
import { rowsOf, written } from '../support/text-files.js';

const seeded = (numRuns) => ({ seed: 4, numRuns });
const textOf = (pieces, maxLength) => fc.string({ unit: fc.constantFrom(...pieces), maxLength, size: 'max' });
const sizes = fc.array(fc.integer({ min: 1, max: 9 }), { minLength: 1 });

async function* chunks(bytes, lengths) {
  for (let at = 0, i = 0; at < bytes.length; i++) {
    const end = at + lengths[i % lengths.length];
    yield bytes.subarray(at, end);
    at = end;
  }
}

async function scan(scanner, text, lengths, take) {
  const records = [];
  try {
    for await (const _ of scanner.feed(chunks(Buffer.from(text), lengths))) while (scanner.next()) records.push(take());
    scanner.finish?.();
    return records;
  } catch (error) {
    if (error.code !== 'format') throw error;
    return 'malformed';
  }
}

function plainCsv(text) {
  const cell = /(?: *"((?:[^"]|"")*)" *|(?! *")([^,\r\n]*))(,|\r\n|\r|\n|$)/y;
  const records = [];
  while (cell.lastIndex < text.length) {
    const record = { line: text.slice(0, cell.lastIndex).split(/\r\n|\r|\n/).length, cells: [] };
    for (let end = ','; end === ','; ) {
      const match = cell.exec(text);
      if (!match) return 'malformed';
      record.cells.push(match[2] ?? match[1].replaceAll('""', '"'));
      end = match[3];
    }
    records.push(record);
  }
  return records;
}

test('the CSV scanner agrees with a regular expression, wherever the chunks end', () =>
  fc.assert(
    fc.asyncProperty(
      textOf(['a', '語', ',', ',', '"', '""', ',"x\r\n,"', '\n', '\r', ' ', '\t', '\\'], 16),
      sizes,
      async (text, lengths) => {
        const scanner = new CsvScanner('x', 1000, TOP, { delimiter: ',' });
        const take = () => ({
          line: scanner.recordLine,
          cells: Array.from({ length: scanner.count }, (_, i) => scanner.text(i)),
        });
        expect(await scan(scanner, text, lengths, take)).toEqual(plainCsv(text));
      },
    ),
    seeded(3000),
  ));

test('the JSON scanner agrees with JSON.parse, also on text with a byte changed', () => {
  const objects = fc.array(fc.dictionary(fc.constantFrom('alpha', 'bêta', 'g"\n'), fc.jsonValue({ maxDepth: 2 })), {
    maxLength: 3,
  });
  const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom('', ...',:"\\{}[]0.e- ')), { freq: 2 });
  const present = (entries) => Object.fromEntries(entries.filter(([, value]) => value !== null));
  return fc.assert(
    fc.asyncProperty(objects, fc.nat(1), damage, sizes, async (values, indent, change, lengths) => {
      let text = JSON.stringify(values, null, indent);
      if (change) {
        const at = 1 + (change[0] % (text.length - 1));
        text = text.slice(0, at) + change[1] + text.slice(at + 1);
      }
      let expected;
      try {
        const parsed = JSON.parse(text);
        expected = parsed.every((item) => JSON.stringify(item)[0] === '{')
          ? parsed.map((item) => present(Object.entries(item)))
          : 'malformed';
      } catch {
        expected = 'malformed';
      }
      const keys = new KeyIndex();
      const scanner = new JsonScanner('x', 1e6, TOP, { keys, maxDepth: 9, byLine: false }, false);
      const take = () =>
        present(keys.names.map((name, i) => [name, scanner.flags[i] & NULL ? null : JSON.parse(scanner.json(i))]));
      expect(await scan(scanner, text, lengths, take)).toEqual(expected);
    }),
    seeded(2000),
  );
});

test.each(['utf8', 'utf16le'])('%s that comes a byte at a time loses no character', async (encoding) => {
  const text = `\ufeff${'ñ語😀\n'.repeat(300)}`;
  const parts = [];
  for await (const part of new TextFile({ label: 'x' }, undefined, () => {}).decode(
    chunks(Buffer.from(text, encoding), [1]),
  ))
    parts.push(part.toString());
  expect(parts.join('')).toBe(text);
});

test('what passes for canonical by its bytes is so', () => {
  const types = {
    [INTEGER]: { kind: 'integer' },
    [DECIMAL]: { kind: 'decimal' },
    [DATE]: { kind: 'date' },
    [TIMESTAMP]: { kind: 'timestamp', precision: 6 },
    [INSTANT]: { kind: 'timestamptz', precision: 6 },
  };
  const moments = fc.stringMatching(
    /^(1900|2000|2023|2024)-(0[0-4]|1[23])-(00|2[89]|3[0-2])([ T]2[34]:[56]0:[56]0(\.[01]{0,7})?(\+0[01])?)?$/,
  );
  const seen = new Set();
  fc.assert(
    fc.property(fc.oneof(moments, textOf([...'0019.-'], 5)), (text) => {
      const extent = new TypeBounds();
      if (!extent.addPlain(Buffer.from(`${text}\n`), 0, text.length, false)) return;
      seen.add(extent.shapes);
      expect(canonicalizer(types[extent.shapes])(text)).toBe(text);
    }),
    seeded(30_000),
  );
  expect(seen.size).toBe(5);
});

test('long numbers and booleans show the same by their bytes as by their text', () => {
  const number = fc.stringMatching(/^-?(0|00|[19][09]{0,21})([.,][059]{0,18})?$/);
  const double = fc.double({ min: -1e20, max: 1e20, noNaN: true }).map(String);
  const truth = fc.constantFrom('true', 'FALSE', 'True', 'truE ', 'fals', 'falsy', '1');
  const columns = [number, double, truth, fc.oneof(number, double, truth)].map((cell) => fc.array(cell));
  let familiar = 0;
  fc.assert(
    fc.property(fc.oneof(...columns), fc.constantFrom(undefined, true, false), (cells, decimalComma) => {
      const [fast, plain] = [0, 1].map(() => new ColumnStatistics('v', formatsFor({ decimalComma }), false, false));
      const { addFamiliar } = fast;
      Object.defineProperty(fast, 'addFamiliar', { value: (...cell) => addFamiliar.apply(fast, cell) && ++familiar });
      Object.defineProperty(plain, 'addFamiliar', { value: () => false });
      for (const text of cells) {
        const scanner = { bytes: Buffer.from(text), starts: [0], ends: [text.length], flags: [0], text: () => text };
        for (const statistics of [fast, plain]) statistics.add(scanner, 0);
      }
      expect(JSON.stringify(fast)).toBe(JSON.stringify(plain));
    }),
    seeded(3000),
  );
  expect(familiar).toBeGreaterThan(1000);
});

test('a moment that starts with its year is read alike by every common format', () => {
  const plain = givenDates('DD/MM/YYYY');
  const moments = fc.stringMatching(
    /^(0000|0099|2023|2024)[-/](0[0-2]|1[23])-(00|2[89]|31)([ Tt]2[34]:[56]0:[56]0(\.[01]{0,7})?(Z|z|\+01)?)?$/,
  );
  fc.assert(
    fc.property(moments, (text) => COMMON_DATES.every((format) => format.parse(text) === plain.parse(text))),
    seeded(10_000),
  );
});

test('any text is written as plain code would read it, and is read back', () => {
  const cell = fc.option(textOf([...'aé,;"\\N \t\r\n\0'], 4), { freq: 5 });
  const table = fc.array(fc.record({ a: cell, b: cell, c: cell }, { noNullPrototype: true }), { minLength: 1 });
  return fc.assert(
    fc.asyncProperty(table, async (rows) => {
      const commas = await written(from(rows), csv);
      expect(
        plainCsv(commas)
          .slice(1)
          .map(({ cells }) => cells),
      ).toEqual(rows.map((row) => Object.values(row).map((value) => value ?? '')));
      expect(await rowsOf(csv, commas)).toEqual(rows);
      const objects = await written(from(rows), jsonLines);
      expect(objects).toBe(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
      expect(await rowsOf(jsonLines, objects)).toEqual(rows);
    }),
    seeded(100),
  );
});

test('lines that need no quotes give the rows that splitting them gives, among lines that do', () => {
  const cell = fc.oneof({ weight: 20, arbitrary: textOf([...'aé \v'], 2) }, fc.constantFrom('"x,"', '\\N', '\t', '\0'));
  const line = fc.tuple(fc.tuple(cell, cell, cell), fc.constantFrom('\n', '\n', '\n', '\n', '\r\n'));
  return fc.assert(
    fc.asyncProperty(fc.array(line, { maxLength: 80, size: 'max' }), async (lines) => {
      const text = `a,b,c\n${lines.map(([cells, end]) => cells.join(',') + end).join('')}`;
      const rows = await rowsOf(csv, text, { delimiter: ',' });
      expect(rows.map(Object.values)).toEqual(
        lines.map(([cells]) => cells.map((one) => one.replaceAll('"', '') || null)),
      );
    }),
    seeded(100),
  );
});
