import { viewOf } from '../view.js';
import { TOO_FEW } from './runs.js';

/** It stands alone because V8 dropped its compiled loop for each page, on reaching the code after it. */
function followLengths(view: DataView, size: number, starts: Uint32Array): void {
  for (let i = 0, at = 0; i < starts.length; i++) {
    starts[i] = at + 4;
    const isLast = i === starts.length - 1;
    if (at + (isLast ? 0 : 4) > size) throw new Error(TOO_FEW);
    if (!isLast) at += view.getUint32(at, true) + 4;
  }
}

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
    const starts = new Uint32Array(count + 1);
    followLengths(viewOf(bytes), bytes.length, starts);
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
