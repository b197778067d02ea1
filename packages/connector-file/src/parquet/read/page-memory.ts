/** What a page needs memory for. */
type Use = 'stored' | 'unpacked' | 'definitions' | 'repetitions' | 'numbers';

/**
 * The memory of one leaf's current page, which its next page takes over. New memory for each page made V8 collect all its
 * garbage again and again.
 */
export class PageMemory {
  private readonly buffers = new Map<Use, ArrayBufferLike>();

  /** They hold whatever they held before. */
  bytes(use: Use, length: number): Uint8Array {
    if (!(length >= 0)) throw new Error('a page header is wrong');
    let buffer = this.buffers.get(use);
    if (!buffer || buffer.byteLength < length) {
      buffer = Buffer.allocUnsafeSlow(Math.ceil(length * 1.125)).buffer;
      this.buffers.set(use, buffer);
    }
    return new Uint8Array(buffer, 0, length);
  }

  numbers(count: number): Int32Array {
    return new Int32Array(this.bytes('numbers', count * 4).buffer, 0, count);
  }
}
