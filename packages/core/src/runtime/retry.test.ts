import { expect, test } from 'vitest';
import { backoff } from './retry.js';

test.each([
  [0, undefined, 100],
  [3, undefined, 800],
  [5000, undefined, 10_000],
  [3, 150, 150],
])('the wait after attempt %i, with a limit of %s, is within a quarter of %i ms', (attempt, longest, expected) => {
  const waits = Array.from({ length: 100 }, () => backoff(attempt, longest));
  expect(waits.filter((wait) => !(Math.abs(wait - expected) <= expected / 4))).toEqual([]);
  expect(new Set(waits).size).toBeGreaterThan(1);
});
