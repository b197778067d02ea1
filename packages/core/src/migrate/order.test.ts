import fc from 'fast-check';
import { expect, test } from 'vitest';
import { families } from './order.js';

test('tables share a ring just if each leads to the other, and parents come first', () => {
  const node = fc.nat(7);
  const property = fc.property(fc.array(fc.tuple(node, node), { maxLength: 12 }), (keys) => {
    const nodes = [0, 1, 2, 3, 4, 5, 6, 7];
    const parentsOf = (child) => keys.filter(([from]) => from === child).map(([, to]) => to);
    const leads = (from, to, steps = 8) =>
      from === to ||
      (steps > 0 && [...new Set(parentsOf(from))].some((next) => next !== from && leads(next, to, steps - 1)));
    const found = families(nodes, parentsOf);
    const [ring, family] = [found.flat(), found.map((each) => each.flat())].map(
      (lists) => (n) => lists.findIndex((list) => list.includes(n)),
    );
    expect(found.flat(2).sort()).toEqual(nodes);
    for (const [child, parent] of keys)
      expect([family(child) === family(parent), ring(parent) <= ring(child)]).toEqual([true, true]);
    for (const a of nodes) for (const b of nodes) expect(ring(a) === ring(b)).toBe(leads(a, b) && leads(b, a));
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});
