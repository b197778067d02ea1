import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RowText } from './row-text.js';

const escapes = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

/** For each column: its type, and cells as the server sends them beside their plain spelling. */
const columns = [
  [
    { kind: 'text' },
    fc
      .string({ unit: fc.constantFrom(...'\\\t\n\r\0\x0e[]aé😀', 'plain text', 'four'), maxLength: 100, size: 'max' })
      .map((text) => [text, text.replace(/[\\\t\n\r]/g, (character) => escapes[character])]),
  ],
  [
    { kind: 'binary' },
    fc
      .uint8Array({ maxLength: 300, size: 'max' })
      .map((bytes) => [bytes, `\\\\x${Buffer.from(bytes).toString('hex')}`]),
  ],
  [{ kind: 'integer', bits: 32 }, fc.nat().map((n) => [String(n).padStart(10, '0'), String(n)])],
  [{ kind: 'bits', length: 9 }, fc.nat(511).map((n) => [[n >> 8, n & 255], n.toString(2).padStart(9, '0')])],
  [
    { kind: 'timestamptz' },
    fc.nat(999).map((n) => {
      const sent = `2020-01-10 00:00:10.${String(n).padStart(3, '0')}`;
      return [sent, `${sent.replace(/\.?0*$/, '')}+00`];
    }),
  ],
  [{ kind: 'decimal' }, fc.bigInt().map((n) => [`${n}.50`, `${n}.50`])],
];

function packetOf(cells) {
  return Buffer.concat(
    cells.flatMap((cell) => {
      if (cell === null) return [Buffer.of(251)];
      return [cell.length < 251 ? Buffer.of(cell.length) : Buffer.of(252, cell.length & 255, cell.length >> 8), cell];
    }),
  );
}

test('packets and split cells both give the plain spelling of their rows', () => {
  const schema = { columns: columns.map(([type], i) => ({ name: `c${i}`, type, nullable: true })) };
  const row = fc.tuple(...columns.map(([, cell]) => fc.option(cell)));
  fc.assert(
    fc.property(fc.array(row, { minLength: 1, maxLength: 40, size: 'max' }), fc.nat(5), (rows, margin) => {
      const [packed, split] = [0, 1].map(() => new RowText(schema, (bytes) => Buffer.alloc(bytes, '?')));
      for (const cells of rows.map((row) => row.map((cell) => cell && Buffer.from(cell[0])))) {
        const packet = packetOf(cells);
        const around = Buffer.alloc(margin, '\\');
        packed.add(Buffer.concat([around, packet, around]), margin, margin + packet.length);
        split.addCells(cells);
      }
      const plain = rows.map((row) => `${row.map((cell) => cell?.[1] ?? '\\N').join('\t')}\n`).join('');
      expect(packed.take().text().toString()).toBe(plain);
      expect(split.take().text().toString()).toBe(plain);
    }),
    { seed: 1, numRuns: 100 },
  );
});
