import { viewOf } from '../view.js';

/** Bytes that are appended to, in memory that is used again and again. */
export class Bytes {
  buffer: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.buffer);
  length = 0;

  /** Valid until the next change. */
  get content(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  reserve(more: number): void {
    if (this.length + more <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.ceil((this.length + more) * 1.5));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = viewOf(larger);
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  varint(value: number): void {
    this.reserve(5);
    let rest = value;
    for (; rest > 127; rest >>>= 7) this.buffer[this.length++] = rest | 128;
    this.buffer[this.length++] = rest;
  }
}

/** Copies bytes, and gives their number. `copy` and `set` go byte by byte if either side is shared with a thread. */
export function put(bytes: Uint8Array, target: Buffer, to: number): number {
  if (bytes.length > 0) target.fill(bytes, to, to + bytes.length);
  return bytes.length;
}

/** Gives the offset after the copy. For the few bytes of most cells, a loop is faster than a call into Node. */
export function copyBytes(source: DataView, from: number, count: number, target: DataView, to: number): number {
  if (count > 512) {
    const bytes = new Uint8Array(source.buffer, source.byteOffset + from, count);
    return to + put(bytes, Buffer.from(target.buffer), target.byteOffset + to);
  }
  let i = 0;
  for (; i + 4 <= count; i += 4) target.setInt32(to + i, source.getInt32(from + i, true), true);
  for (; i < count; i++) target.setUint8(to + i, source.getUint8(from + i));
  return to + count;
}
