import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeRows } from './decode-rows.js';
import { joinText } from './text.js';

const text = fc.string({
  unit: fc.constantFrom('a', 'N', '\\', '\t', '\n', 'é', 'Ã', '©', '🙂'),
  maxLength: 70,
  size: 'medium',
});
const KINDS = [
  [
    { kind: 'text' },
    fc.oneof(
      text,
      text.map((each) => [...each].slice(0, 2).join('')),
    ),
    String,
  ],
  [{ kind: 'integer', bits: 32 }, fc.integer(), String],
  [{ kind: 'integer', bits: 64 }, fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n), fc.bigInt(0n, 2n ** 54n)), String],
  [{ kind: 'float' }, fc.double().filter((each) => !Object.is(each, -0)), String],
  [{ kind: 'boolean' }, fc.boolean(), (value) => String(Number(value))],
  [
    { kind: 'binary' },
    fc.uint8Array({ maxLength: 2 }).map((each) => Buffer.from(each)),
    (value) => `\\x${value.toString('hex')}`,
  ],
] as const;

test('rows come back as the values that their cells were spelled from, also once those recur', () => {
  const table = fc.array(fc.constantFrom(...KINDS), { minLength: 1, maxLength: 4 }).chain((kinds) => {
    const row = fc.tuple(...kinds.map(([, values]) => fc.option(values)));
    return fc.tuple(fc.constant(kinds), fc.array(row, { minLength: 1, maxLength: 30 }));
  });
  const property = fc.property(table, ([kinds, rows]) => {
    const schema = { columns: kinds.map(([type], i) => ({ name: `c${i}`, type, nullable: true })) };
    const bytesOf = (some) =>
      joinText(some.map((row) => row.map((value, i) => (value === null ? null : kinds[i][2](value)))));
    for (let read = 0; read < 600; read += rows.length) decodeRows(schema, bytesOf(rows));
    for (const some of [rows, ...rows.map((row) => [row])])
      expect(decodeRows(schema, bytesOf(some)).map(Object.values)).toEqual(some);
  });
  fc.assert(property, { seed: 7, numRuns: 100 });
});

test('equal bytes are not one Buffer, which a change to one row would change in all', () => {
  const rows = decodeRows(
    { columns: [{ name: 'b', type: { kind: 'binary' }, nullable: true }] },
    Buffer.from('\\\\x00\n'.repeat(1000)),
  );
  expect(new Set(rows.map(({ b }) => b)).size).toBe(1000);
});
