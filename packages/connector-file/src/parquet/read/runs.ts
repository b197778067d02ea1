import { viewOf } from '../view.js';

export const TOO_FEW = 'a page has fewer values than it says';

/** Reads values of up to 24 bits, each with one load of four bytes. */
function unpack(
  view: DataView,
  start: number,
  width: number,
  output: Uint8Array | Int32Array,
  from: number,
  to: number,
) {
  const mask = (1 << width) - 1;
  for (let i = from, at = start, bit = 0; i < to; i++) {
    output[i] = (view.getInt32(at, true) >> bit) & mask;
    at += (bit + width) >> 3;
    bit = (bit + width) & 7;
  }
}

/**
 * Fills `output` from Parquet's mix of repeated and bit-packed runs. hyparquet's decoder trusts each run's length, so
 * that one damaged byte can keep it busy for most of a minute.
 */
export function readRuns<T extends Uint8Array | Int32Array>(bytes: Uint8Array, width: number, output: T): T {
  let at = 0;
  const byte = (): number => {
    if (at >= bytes.length) throw new Error(TOO_FEW);
    return bytes[at++];
  };
  if (!(width <= 32)) throw new Error('a page has a wrong bit width');
  if (width === 0) return output.fill(0) as T;
  const view = viewOf(bytes);
  const span = 2 ** width;
  for (let seen = 0; seen < output.length; ) {
    let header = 0;
    for (let shift = 0, more = true; more; shift += 7) {
      const part = byte();
      header |= (part & 0x7f) << shift;
      more = part > 0x7f;
    }
    const end = Math.min(output.length, seen + (header >>> 1) * (header & 1 ? 8 : 1));
    if (header & 1) {
      // Eight values fill whole bytes. Those that end near the end of the page are left to the loop below.
      const groups = width > 24 ? 0 : Math.min((end - seen) >> 3, Math.floor((bytes.length - at - 3) / width));
      if (groups > 0) {
        unpack(view, at, width, output, seen, seen + groups * 8);
        at += groups * width;
        seen += groups * 8;
      }
      // Up to 39 bits wait here, which is too many for the bitwise operators.
      for (let pending = 0, scale = 1; seen < end; scale /= span) {
        for (; scale < span; scale *= 256) pending += byte() * scale;
        const rest = Math.floor(pending / span);
        output[seen++] = pending - rest * span;
        pending = rest;
      }
    } else {
      let value = 0;
      for (let shift = 0; shift < width; shift += 8) value |= byte() << shift;
      output.fill(value, seen, end);
      seen = end;
    }
  }
  return output;
}
