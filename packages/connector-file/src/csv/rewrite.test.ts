import { escapeCell, textBatch } from '@rowferry/core/connector';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { csvEncoder } from './write.js';

function plainField(kind, cell, { delimiter, nullText, decimalComma }) {
  if (cell === null) return nullText;
  let text = kind === 'boolean' ? String(cell === '1') : cell;
  if (kind === 'float' && decimalComma) text = text.replace('.', ',');
  const quoted = text === '' || text === nullText || text.includes(delimiter) || /^ |["\r\n]/.test(text);
  return quoted ? `"${text.replaceAll('"', '""')}"` : text;
}

test('whatever the cells and the options, the lines are those that are joined field by field', async () => {
  const pieces = fc.constantFrom(
    ...' ",;\\\t\n\r\0\b\v!Né€😀',
    'NULL',
    'ab',
    'plain',
    'a longer piece of text'.repeat(3),
  );
  const cells = {
    text: fc.array(pieces, { maxLength: 3 }).map((some) => some.join('')),
    integer: fc.integer({ min: -50, max: 100_000 }).map(String),
    float: fc.constantFrom('1.5', '7', 'NaN'),
    boolean: fc.constantFrom('0', '1'),
  };
  const tables = fc
    .array(fc.constantFrom('text', 'text', 'integer', 'integer', 'float', 'boolean'), { minLength: 2, maxLength: 6 })
    .chain((kinds) => {
      const row = fc.tuple(...kinds.map((kind) => fc.option(cells[kind])));
      return fc.tuple(fc.constant(kinds), fc.array(row, { minLength: 1, maxLength: 30, size: 'max' }));
    });
  const options = fc.record({
    delimiter: fc.constantFrom(',', ',', ';', '\t', ' ', '\\', 'e', '1', '\0'),
    nullText: fc.constantFrom('', '', 'NULL', '\\N', 'true', '7', 'é'),
    decimalComma: fc.boolean(),
  });
  const property = fc.asyncProperty(tables, options, async ([kinds, rows], settings) => {
    const schema = { columns: kinds.map((kind, i) => ({ name: `c${i}`, type: { kind } })) };
    let written;
    const encoder = await csvEncoder(schema, { write: async (bytes) => (written = bytes.toString()) }, settings);
    const text = rows.map((row) => `${row.map(escapeCell).join('\t')}\n`).join('');
    const fields = rows.map((row) => row.map((cell, i) => plainField(kinds[i], cell, settings)));
    const expected = fields.map((row) => `${row.join(settings.delimiter)}\n`).join('');
    // Only from a large batch on are cells copied in runs.
    for (const times of [1, Math.ceil(20_000 / text.length), 1]) {
      await encoder.write(textBatch(schema, Buffer.from(text.repeat(times))));
      expect(written).toBe(expected.repeat(times));
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});
