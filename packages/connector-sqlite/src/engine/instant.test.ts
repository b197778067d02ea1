import { canonicalizer } from '@rowferry/core/connector';
import Database from 'better-sqlite3';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { types } from '../dialect/types.js';
import { instant } from './instant.js';

const two = (most) => fc.nat(most).map((number) => String(number).padStart(2, '0'));
const joined = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));
const maybe = (part) => fc.oneof(fc.constant(''), part);
const zone = fc.oneof(
  fc.constantFrom('Z', ' UTC'),
  joined(fc.constantFrom('+', '-', ' +'), two(23), maybe(joined(maybe(fc.constant(':')), two(59)))),
);
const clock = joined(two(24), ':', two(60), maybe(joined(':', two(60), maybe(joined('.', two(99), maybe(two(9999)))))));
const spelled = joined(
  fc.constantFrom('1999', '2023', '2024'),
  '-',
  two(13),
  '-',
  two(32),
  maybe(joined(fc.constantFrom(' ', 'T'), clock, maybe(zone))),
);

test("the sort key of a date is the timestamp that a copy stores, and the index's condition leaves no such row out", () => {
  const canonical = canonicalizer({ kind: 'timestamp' });
  const { notBefore } = types.find((line) => line.instant).instant;
  const db = new Database(':memory:').function('rowferry_instant', instant);
  const passes = db.prepare(`SELECT ${notBefore.replaceAll('{}', '@value').replaceAll('{from}', '@from')}`).pluck();
  let dates = 0;
  fc.assert(
    fc.property(spelled, (text) => {
      const key = instant(text);
      expect(key).toBe(canonical(text) ?? null);
      if (key === null) return;
      dates++;
      expect([passes.get({ value: text, from: key }), passes.get({ value: key, from: text })]).toEqual([1, 1]);
    }),
    { seed: 1, numRuns: 3000 },
  );
  expect(dates).toBeGreaterThan(1000);
});
