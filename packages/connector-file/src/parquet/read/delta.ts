// hyparquet's decoder makes BigInts for each value, takes half as long again, and accepts widths and block sizes that only
// a damaged page has. This one adds halves. Its test holds it to what hyparquet's encoder packs.

import { TOO_FEW } from './runs.js';

/**
 * Reads DELTA_BINARY_PACKED into `words`: integers of 32 bits, or with a `stride` of 2 the halves of integers of 64, the
 * lower first. Gives the number of bytes that they took.
 */
export function readDeltas(bytes: Uint8Array, words: Int32Array, stride: number): number {
  const count = words.length / stride;
  // A value near the end is read with whatever follows it, which is then masked off.
  const padded = new Uint8Array(bytes.length + 8);
  padded.set(bytes);
  const view = new DataView(padded.buffer);
  let at = 0;
  const varint = (): bigint => {
    for (let [value, shift] = [0n, 0n]; at < bytes.length && shift < 70n; shift += 7n) {
      value |= BigInt(bytes[at] & 0x7f) << shift;
      if (bytes[at++] < 0x80) return value;
    }
    throw new Error(TOO_FEW);
  };
  const halves = new Int32Array(2);
  const whole = new BigInt64Array(halves.buffer);
  const zigzag = (): void => {
    const value = varint();
    whole[0] = (value >> 1n) ^ -(value & 1n);
  };

  const [blockSize, miniblocks, total] = [Number(varint()), Number(varint()), Number(varint())];
  const size = blockSize / miniblocks;
  if (!(size > 0 && size % 8 === 0)) throw new Error('a page has blocks of a wrong size');
  if (total < count) throw new Error(TOO_FEW);
  zigzag();
  words.set(halves.subarray(0, stride));
  for (let done = 1; done < count; ) {
    zigzag();
    const widths = at;
    at += miniblocks;
    for (let i = 0; i < miniblocks && done < count; i++) {
      const width = bytes[widths + i];
      const end = Math.min(count, done + size);
      if (!(at + ((end - done) * width) / 8 <= bytes.length)) throw new Error(TOO_FEW);
      if (width > 64) throw new Error('a page has a wrong bit width');
      addDeltas(view, at, width, halves, words, stride, done, end);
      at += (size * width) / 8;
      done = end;
    }
  }
  return at;
}

/** The 32 bits from `bit` of the byte `at` on. */
const bitsAt = (view: DataView, at: number, bit: number): number =>
  (view.getInt32(at, true) >>> bit) | ((view.getUint8(at + 4) << 24) << (8 - bit));

function addDeltas(
  view: DataView,
  start: number,
  width: number,
  least: Int32Array,
  words: Int32Array,
  stride: number,
  from: number,
  to: number,
): void {
  const lowMask = width >= 32 ? -1 : (1 << width) - 1;
  const highMask = width === 64 ? -1 : (1 << (width - 32)) - 1;
  for (let i = from * stride, at = start, bit = 0; i < to * stride; i += stride) {
    const delta = bitsAt(view, at, bit) & lowMask;
    const before = words[i - stride];
    const low = (before + least[0]) | 0;
    words[i] = low + delta;
    if (stride === 2) {
      const carry = (low >>> 0 < before >>> 0 ? 1 : 0) + (words[i] >>> 0 < low >>> 0 ? 1 : 0);
      words[i + 1] = words[i - 1] + least[1] + carry + (width > 32 ? bitsAt(view, at + 4, bit) & highMask : 0);
    }
    at += (bit + width) >> 3;
    bit = (bit + width) & 7;
  }
}
