import type { Bytes } from './bytes.js';

/** A shorter run would save less than its header and the next one cost. */
const LEAST_RUN = 16;
/** Loops that end soon are compiled once, where a long one is compiled for each time that it is left by a new way. */
const MOST_PACKED = 2048;

/** Appends numbers of up to 31 bits in Parquet's hybrid of run lengths and bit packing. */
export function writeHybrid(values: Int32Array, width: number, output: Bytes): void {
  for (let at = 0; at < values.length; ) {
    let end = nextRun(values, at);
    if (end > at) {
      const groups = (end - at + 7) >> 3;
      output.varint(groups * 2 + 1);
      output.reserve(groups * width + 4);
      output.buffer.fill(0, output.length, output.length + groups * width);
      pack(values, at, end, width, output.view, output.length);
      output.length += groups * width;
    } else {
      end = endOfRun(values, at, values.length);
      output.varint((end - at) * 2);
      output.reserve(4);
      output.view.setInt32(output.length, values[at], true);
      output.length += (width + 7) >> 3;
    }
    at = end;
  }
}

function endOfRun(values: Int32Array, start: number, limit: number): number {
  const value = values[start];
  let end = start + 1;
  while (end < limit && values[end] === value) end++;
  return end;
}

/** Where packing stops. Only the last group of packed values may have fewer than eight, so that is after a whole one. */
function nextRun(values: Int32Array, start: number): number {
  const limit = Math.min(values.length, start + MOST_PACKED);
  for (let at = start; at < limit; at += 8) {
    const end = at + LEAST_RUN;
    if (end <= values.length && values[end - 1] === values[at] && endOfRun(values, at, end) === end) return at;
  }
  return limit;
}

function pack(values: Int32Array, start: number, end: number, width: number, view: DataView, offset: number): void {
  let to = offset;
  let word = 0;
  let used = 0;
  for (let at = start; at < end; at++) {
    const value = values[at];
    word |= value << used;
    used += width;
    if (used < 32) continue;
    view.setInt32(to, word, true);
    to += 4;
    used -= 32;
    word = value >> (width - used);
  }
  view.setInt32(to, word, true);
}
