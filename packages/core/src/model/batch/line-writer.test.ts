import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineWriter } from './line-writer.js';
import { joinText } from './text.js';

test('it writes what joining the kept rows gives', () => {
  const cell = fc.option(
    fc.string({
      unit: fc.constantFrom('a', 'a', 'a', '~', '\\', '\t', '\r', '\0', 'é', '🙂'),
      maxLength: 60,
      size: 'medium',
    }),
  );
  const rows = fc.array(fc.tuple(fc.array(cell, { minLength: 1, maxLength: 3 }), fc.boolean()));
  const property = fc.property(rows, (all) => {
    const writer = new LineWriter(0);
    for (const [cells, kept] of all) {
      for (const each of cells) each === null ? writer.null() : writer.cell(each);
      kept ? writer.endLine() : writer.dropLine();
    }
    expect(writer.text()).toEqual(joinText(all.filter(([, kept]) => kept).map(([cells]) => cells)));
  });
  fc.assert(property, { seed: 8, numRuns: 200 });
});
