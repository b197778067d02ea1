// By hand, because hyparquet-writer's compressor takes three times as long, and what hysnappy's gives depends on what it
// was given before, so that equal rows would not make equal files. Its test has another library decompress the result.

import { viewOf } from '../view.js';
import { type Bytes, copyBytes } from './bytes.js';

/** Matches are sought within a block, so a place in it and the distance to a match fit into 16 bits. */
const BLOCK = 1 << 16;
const HASH_BITS = 14;
const HASH_FACTOR = 0x9e3779b1 | 0;
/** No match starts this close to the end of a block, which lets the loops read ahead. */
const MARGIN = 16;

/** Where in the block each hash of four bytes was last seen. */
const seen = new Uint16Array(1 << HASH_BITS);

/** Appends the input in Snappy's raw format. */
export function compressSnappy(input: Uint8Array, output: Bytes): void {
  output.varint(input.length);
  const view = viewOf(input);
  for (let start = 0; start < input.length; start += BLOCK) {
    const end = Math.min(start + BLOCK, input.length);
    output.reserve((end - start) * 2 + MARGIN);
    seen.fill(0);
    const rest = putMatches(view, start, end, output);
    if (rest < end) output.length = putLiteral(view, rest, end - rest, output.view, output.length);
  }
}

/** Appends a block up to the end of its last match, and gives that place. */
function putMatches(input: DataView, start: number, end: number, bytes: Bytes): number {
  const limit = end - MARGIN;
  const output = bytes.view;
  let to = bytes.length;
  let pending = start;
  let misses = 32;
  for (let at = start + 1; at < limit; ) {
    const word = input.getInt32(at, true);
    const slot = Math.imul(word, HASH_FACTOR) >>> (32 - HASH_BITS);
    const match = start + seen[slot];
    seen[slot] = at - start;
    if (input.getInt32(match, true) !== word) {
      // The longer nothing matches, the more is skipped, so that data which cannot be compressed costs little.
      at += misses++ >> 5;
      continue;
    }
    let length = 4;
    let difference = 0;
    for (; difference === 0 && at + length + 4 <= end; length += 4)
      difference = input.getInt32(at + length, true) ^ input.getInt32(match + length, true);
    if (difference !== 0) length -= 1 + (Math.clz32(difference & -difference) >> 3);

    const count = at - pending;
    if (count > 8) to = putLiteral(input, pending, count, output, to);
    else if (count > 0) {
      output.setUint8(to, (count - 1) << 2);
      output.setInt32(to + 1, input.getInt32(pending, true), true);
      output.setInt32(to + 5, input.getInt32(pending + 4, true), true);
      to += count + 1;
    }

    const distance = at - match;
    at += length;
    for (; length > 64; length -= 60, to += 3) output.setInt32(to, 2 | (59 << 2) | (distance << 8), true);
    if (length < 12 && distance < 2048) {
      output.setUint16(to, 1 | ((length - 4) << 2) | ((distance >> 8) << 5) | (distance << 8), true);
      to += 2;
    } else {
      output.setInt32(to, 2 | ((length - 1) << 2) | (distance << 8), true);
      to += 3;
    }
    bytes.length = to;
    pending = at;
    misses = 32;
    if (at < limit) seen[Math.imul(input.getInt32(at - 1, true), HASH_FACTOR) >>> (32 - HASH_BITS)] = at - 1 - start;
  }
  return pending;
}

function putLiteral(input: DataView, from: number, count: number, output: DataView, written: number): number {
  const more = count <= 60 ? 0 : count <= 256 ? 1 : 2;
  output.setInt32(written, more === 0 ? (count - 1) << 2 : ((59 + more) << 2) | ((count - 1) << 8), true);
  return copyBytes(input, from, count, output, written + 1 + more);
}
