import fc from 'fast-check';
import { readRleBitPackedHybrid } from 'hyparquet/src/encoding.js';
import { snappyUncompress } from 'hyparquet/src/snappy.js';
import { expect, test } from 'vitest';
import { viewOf } from '../view.js';
import { Bytes } from './bytes.js';
import { writeHybrid } from './hybrid.js';
import { compressSnappy } from './snappy.js';

const SETTINGS = { seed: 1, numRuns: 150 };

function noise(length: number, seed: number, mask: number): Uint8Array {
  let state = seed | 1;
  return new Uint8Array(length).map(() => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state & mask;
  });
}

test('another library decompresses what Snappy was given', () => {
  const length = fc.oneof(fc.nat(20), fc.nat(300), fc.nat(3000), fc.integer({ min: 65_500, max: 65_600 }));
  const piece = fc
    .tuple(length, fc.nat(3), fc.constantFrom(0, 1, 7, 255))
    .map(([size, seed, mask]) => noise(size, seed * 77_777, mask));
  const property = fc.property(fc.array(piece, { maxLength: 6 }), (pieces) => {
    const [input, packed] = [Buffer.concat(pieces), new Bytes()];
    compressSnappy(input, packed);
    const output = Buffer.alloc(input.length);
    snappyUncompress(packed.content, output);
    expect(output.equals(input)).toBe(true);
  });
  fc.assert(property, SETTINGS);
});

test('Snappy shrinks what repeats, and hardly grows what does not', () => {
  const sizeOf = (input: Uint8Array): number => {
    const packed = new Bytes();
    compressSnappy(input, packed);
    return packed.length;
  };
  expect(sizeOf(Buffer.alloc(200_000, 'some words '))).toBeLessThan(11_000);
  expect(sizeOf(noise(200_000, 1, 255))).toBeLessThan(200_100);
});

test('another library reads runs and packed numbers of any width', () => {
  const runs = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.constant(1), fc.nat(40), fc.nat(3000)), fc.boolean()));
  const property = fc.property(fc.integer({ min: 1, max: 24 }), runs, (width, parts) => {
    const values = Int32Array.from(
      parts.flatMap(([first, length, rises]) =>
        Array.from({ length }, (_, i) => (first + (rises ? i : 0)) % 2 ** width),
      ),
    );
    const bytes = new Bytes();
    writeHybrid(values, width, bytes);
    const back = new Int32Array(values.length);
    readRleBitPackedHybrid({ view: viewOf(bytes.content), offset: 0 }, width, back, bytes.length);
    expect(back.join()).toBe(values.join());
  });
  fc.assert(property, SETTINGS);
});
