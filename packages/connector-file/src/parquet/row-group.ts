import { unescapeCell } from '@rowferry/core/connector';
import type { ColumnEncoding } from './write-types.js';

const [TAB, NEWLINE, BACKSLASH] = [9, 10, 92];

/** The text of a row group, turned into values one column at a time: all at once they take many times its size. */
export class RowGroup {
  /** For each row, where the cell after the current column starts. */
  private readonly starts: Uint32Array;
  private current = -1;
  private values: unknown[] = [];

  constructor(
    private readonly text: Buffer,
    rows: number,
    private readonly encodings: readonly ColumnEncoding[],
  ) {
    this.starts = new Uint32Array(rows);
    for (let row = 1; row < rows; row++) this.starts[row] = text.indexOf(NEWLINE, this.starts[row - 1]) + 1;
  }

  column(place: number): unknown[] {
    if (place < this.current) throw new Error('The columns of a row group were asked for out of order.');
    while (this.current < place) this.values = this.next(this.encodings[++this.current]);
    return this.values;
  }

  private next({ store }: ColumnEncoding): unknown[] {
    const { text, starts } = this;
    const { buffer, byteOffset } = text;
    const values: unknown[] = new Array(starts.length);
    for (let row = 0; row < starts.length; row++) {
      const start = starts[row];
      let end = start;
      let escaped = false;
      for (; end < text.length && text[end] !== TAB && text[end] !== NEWLINE; end++)
        escaped ||= text[end] === BACKSLASH;
      starts[row] = end + 1;
      if (escaped) {
        const cell = unescapeCell(text.toString('utf8', start, end));
        values[row] = cell === null ? null : store ? store(cell) : Buffer.from(cell);
      } else {
        values[row] = store
          ? store(text.toString('latin1', start, end))
          : new Uint8Array(buffer, byteOffset + start, end - start);
      }
    }
    return values;
  }
}
