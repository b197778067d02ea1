import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decode, encode } from './encoding.js';

test('any plain value comes back equal, from ASCII on one line', () => {
  const leaves = [
    fc.string({ unit: 'binary' }),
    fc.double(),
    fc.bigInt(),
    fc.uint8Array(),
    fc.date(),
    fc.constantFrom(null, undefined, true),
  ];
  const values = fc.anything({ values: leaves, withMap: true, withSet: true, maxDepth: 3 });
  fc.assert(
    fc.property(values, (value) => {
      expect(encode(value)).toMatch(/^[ -~]+$/);
      expect(decode(encode(value))).toEqual(value);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('an instance of a class is refused, since it would come back as something else', () => {
  expect(() => encode([new URL('file:///a')])).toThrow(/A URL cannot be kept/);
});
