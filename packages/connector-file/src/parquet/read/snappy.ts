import { viewOf } from '../view.js';

// This hot loop moves four bytes at a time, and takes two thirds of the time of hyparquet's. The one in WebAssembly is faster,
// but loses that again by taking new memory for each page, which adds 25 MB to a copy. Its test holds it to hyparquet's.

const DAMAGED = 'a page is not valid Snappy';

/** Fills `output` exactly, or fails. */
export function decompressSnappy(input: Uint8Array, output: Uint8Array): void {
  const source = viewOf(input);
  const target = viewOf(output);
  const [end, size] = [input.length | 0, output.length | 0];
  let at = 0;
  let to = 0;
  // The page's header has given the length that comes first.
  while (input[at++] > 0x7f);
  while (at < end) {
    const tag = input[at++];
    const kind = tag & 3;
    let length = (tag >> 2) + 1;
    if (kind === 0) {
      if (length > 60) {
        const stop = at + length - 60;
        if (stop > end) throw new Error(DAMAGED);
        length = 0;
        for (let i = stop - 1; i >= at; i--) length = (length << 8) | input[i];
        length = (length + 1) | 0;
        at = stop;
      }
      if (length <= 0 || length > end - at || length > size - to) throw new Error(DAMAGED);
      if (length > 128) output.set(input.subarray(at, at + length), to);
      else if (at + length + 3 > end || to + length + 3 > size) {
        for (let i = 0; i < length; i++) output[to + i] = input[at + i];
      } else for (let i = 0; i < length; i += 4) target.setInt32(to + i, source.getInt32(at + i, true), true);
      at += length;
    } else {
      const next = at + (kind === 3 ? 4 : kind);
      if (next > end) throw new Error(DAMAGED);
      let back: number;
      if (kind === 1) {
        length = ((tag >> 2) & 7) + 4;
        back = ((tag >> 5) << 8) | input[at];
      } else back = kind === 2 ? source.getUint16(at, true) : source.getInt32(at, true);
      at = next;
      if (back <= 0 || back > to || length > size - to) throw new Error(DAMAGED);
      const from = to - back;
      if (back < 4 || to + length + 7 > size) for (let i = 0; i < length; i++) output[to + i] = output[from + i];
      else {
        target.setInt32(to, target.getInt32(from, true), true);
        target.setInt32(to + 4, target.getInt32(from + 4, true), true);
        for (let i = 8; i < length; i += 4) target.setInt32(to + i, target.getInt32(from + i, true), true);
      }
    }
    to += length;
  }
  if (to !== size) throw new Error(DAMAGED);
}
