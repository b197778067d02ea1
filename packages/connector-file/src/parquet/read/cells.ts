import { escapeCell } from '@rowferry/core/connector';

export const TAB = 9;
/** The number of the cell that stands for NULL. */
export const NULL = 0;

/** A list of cells in canonical text, each with a tab after it. The first is always NULL. */
export class Cells {
  bytes = Buffer.alloc(64);
  view = new DataView(this.bytes.buffer);
  /** Cell `i` lies from `starts[i]` to `starts[i + 1]`. */
  readonly starts: Int32Array;
  count = 0;

  constructor(values: number) {
    this.starts = new Int32Array(values + 2);
    this.add(escapeCell(null));
  }

  get length(): number {
    return this.starts[this.count];
  }

  clear(): void {
    this.count = 1;
  }

  /** Makes room for `more` bytes after the last cell, which may replace `bytes` and `view`. */
  reserve(more: number): void {
    const { length } = this;
    if (length + more <= this.bytes.length) return;
    if (length + more >= 2 ** 31) throw new Error('a value is too large');
    const bytes = Buffer.allocUnsafeSlow(Math.max(length + more, length * 2));
    this.bytes.copy(bytes, 0, 0, length);
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer);
  }

  /** Takes a cell that is already escaped. */
  add(cell: string): void {
    this.reserve((cell.length > 4096 ? Buffer.byteLength(cell) : cell.length * 3) + 1);
    const { bytes, length } = this;
    // For a short cell, the call of the native encoder costs more than the copy.
    let i = 0;
    if (cell.length <= 32)
      for (; i < cell.length && cell.charCodeAt(i) < 128; i++) bytes[length + i] = cell.charCodeAt(i);
    this.end(length + (i === cell.length ? i : bytes.write(cell, length)));
  }

  /** Ends a cell that has been written up to `at`, and gives the start of the next. */
  end(at: number): number {
    this.bytes[at] = TAB;
    this.starts[++this.count] = at + 1;
    return at + 1;
  }
}
