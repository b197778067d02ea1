// A hot loop of spell.ts, for decimals such as Spark's decimal(38,18), whose units are too many for a double.

import { putPadded, putWhole } from './digits.js';

const [MINUS, POINT, ZERO] = [45, 46, 48];
const LIMB = 1e8;
/** The most bytes that are taken, which hold 39 digits. */
export const WIDE_BYTES = 16;

/** The size of the number in groups of eight digits, the lowest first. */
const limbs = new Float64Array(6);
const digits = new Uint8Array(48);
const digitsView = new DataView(digits.buffer);

/** Writes the digits of a big-endian integer's size into `digits`, and gives their count. */
function spellSize(bytes: Uint8Array, start: number, end: number, negative: boolean): number {
  let used = 1;
  limbs[0] = 0;
  for (let at = start; at < end; ) {
    // Three bytes at a time keep each product below 2⁵³.
    let [carry, factor] = [0, 1];
    for (; at < end && factor < 1 << 24; factor <<= 8)
      carry = (carry << 8) | (negative ? bytes[at++] ^ 255 : bytes[at++]);
    if (negative && at === end) carry++;
    for (let i = 0; i < used; i++) {
      const sum = limbs[i] * factor + carry;
      carry = Math.floor(sum / LIMB);
      limbs[i] = sum - carry * LIMB;
    }
    if (carry > 0) limbs[used++] = carry;
  }
  let count = putWhole(digitsView, 0, limbs[used - 1]);
  for (let i = used - 2; i >= 0; i--) count = putPadded(digitsView, count, limbs[i], 8);
  return count;
}

/** Writes the decimal that `bytes` has from `start` to `end`. Gives the end of the text, or -1 if it has too many digits. */
export function putWideDecimal(
  out: Uint8Array,
  from: number,
  bytes: Uint8Array,
  start: number,
  end: number,
  precision: number,
  scale: number,
): number {
  const negative = start < end && bytes[start] > 127;
  const count = spellSize(bytes, start, end, negative);
  if (count > precision) return -1;
  let at = from;
  if (negative) out[at++] = MINUS;
  const point = count - scale;
  for (let i = Math.min(0, point - 1); i < count; i++) {
    if (i === point) out[at++] = POINT;
    out[at++] = i < 0 ? ZERO : digits[i];
  }
  return at;
}
