import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Fingerprint, linesIn } from './fingerprint.js';

const textOf = (lines) => Buffer.from(lines.map((line) => `${line}\n`).join(''));

function print(lines) {
  const fingerprint = new Fingerprint();
  fingerprint.add(textOf(lines));
  return fingerprint;
}

test('the lines outside the differing buckets are the same on both sides, and equal lines differ nowhere', () => {
  const lines = fc.array(fc.string({ unit: fc.constantFrom('a', 'b', '\0', '\t', 'é'), maxLength: 9 }));
  const property = fc.property(lines, lines, lines, (shared, left, right) => {
    const sides = [
      [...shared, ...left],
      [...right, ...shared.toReversed()],
    ];
    const buckets = print(sides[0]).against(print(sides[1]));
    const [rest, otherRest] = sides.map((side) =>
      side.filter((line) => linesIn(textOf([line]), buckets).length === 0).sort(),
    );
    expect(rest).toEqual(otherRest);
    expect(buckets.size === 0).toBe(JSON.stringify(left.toSorted()) === JSON.stringify(right.toSorted()));
  });
  fc.assert(property, { seed: 2, numRuns: 200 });
});
