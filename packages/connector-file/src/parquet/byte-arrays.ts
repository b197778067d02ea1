import { TOO_FEW } from './runs.js';

/** The byte arrays of a page, where they lie. A view of each would cost more than all else that is done with it. */
export class ByteArrays {
  readonly length: number;

  /** Value `i` lies from `starts[i]` to `gap` bytes before `starts[i + 1]`. */
  private constructor(
    readonly bytes: Uint8Array,
    readonly starts: Uint32Array,
    readonly gap: number,
  ) {
    this.length = starts.length - 1;
  }

  /** Each value has its length before it, in four bytes. */
  static prefixed(bytes: Uint8Array, count: number): ByteArrays {
    if (count * 4 > bytes.length) throw new Error(TOO_FEW);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const starts = new Uint32Array(count + 1);
    const size = bytes.length;
    let at = 4;
    for (let i = 0; i < count; i++) {
      if (at > size) throw new Error(TOO_FEW);
      starts[i] = at;
      at += view.getUint32(at - 4, true) + 4;
    }
    if (at - 4 > size) throw new Error(TOO_FEW);
    starts[count] = at;
    return new ByteArrays(bytes, starts, 4);
  }

  /** The values follow each other directly. */
  static packed(bytes: Uint8Array, count: number, lengths: Int32Array | number): ByteArrays {
    if (typeof lengths === 'number' && !(lengths > 0 && count * lengths <= bytes.length)) throw new Error(TOO_FEW);
    const starts = new Uint32Array(count + 1);
    for (let i = 0, at = 0; i < count; i++) {
      const length = typeof lengths === 'number' ? lengths : lengths[i];
      at += length;
      if (length < 0 || at > bytes.length) throw new Error(TOO_FEW);
      starts[i + 1] = at;
    }
    return new ByteArrays(bytes, starts, 0);
  }

  at(i: number): Uint8Array {
    return this.bytes.subarray(this.starts[i], this.starts[i + 1] - this.gap);
  }
}
