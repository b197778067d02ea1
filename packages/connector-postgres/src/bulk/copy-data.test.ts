import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CopyData } from './copy-data.js';

function message(type, body) {
  const header = Buffer.from(`${type}0000`);
  header.writeInt32BE(Buffer.byteLength(body) + 4, 1);
  return Buffer.concat([header, Buffer.from(body)]);
}

test('however the wire is cut, it gives the rows of the CopyData messages, and then the rest', () => {
  const body = fc
    .tuple(fc.string({ unit: 'binary', maxLength: 9 }), fc.constantFrom(1, 1, 1, 30_000))
    .map(([text, times]) => text.repeat(times));
  const messages = fc.array(fc.tuple(fc.constantFrom('d', 'd', 'd', 'N', 'S'), body), { maxLength: 20 });
  const cuts = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.constant(70_000)), { maxLength: 9 });
  const property = fc.property(
    messages,
    cuts,
    fc.constantFrom('c', 'E'),
    fc.boolean(),
    (given, sizes, last, binary) => {
      // A row has its line end, or its count of cells and their lengths.
      const rows = given.filter(([type]) => type === 'd').map(([, text]) => `row${text}`);
      const sent = given.map(([type, text]) => [type, Buffer.from(`row${text}`)]);
      if (binary) {
        sent.push(['d', Buffer.of(255, 255)]);
        const first = sent.find(([type]) => type === 'd');
        first[1] = Buffer.concat([Buffer.from('5047434f50590aff0d0a00', 'hex'), Buffer.alloc(8), first[1]]);
      }
      const ending = Buffer.concat([message(last, ''), message('Z', 'T')]);
      const wire = Buffer.concat([message('H', 'ddd'), ...sent.map(([type, text]) => message(type, text)), ending]);
      const [data, taken] = [new CopyData((bytes) => Buffer.alloc(bytes, 'd'), binary), []];
      let at = 0;
      for (let i = 0; !data.rest; i++) {
        data.add(wire.subarray(at, (at += sizes[i % (sizes.length + 1)] ?? 65_536)));
        if (data.full || data.rest || i === 3) taken.push(data.take());
      }

      expect(Buffer.concat(taken.map(({ bytes }) => bytes)).equals(Buffer.from(rows.join('')))).toBe(true);
      expect(taken.reduce((sum, each) => sum + each.rows, 0)).toBe(rows.length);
      expect(Buffer.concat([data.rest, wire.subarray(at)])).toEqual(ending);
    },
  );
  fc.assert(property, { seed: 6, numRuns: 150 });
});
