// This is the hot loop that turns columns into lines. It goes column by column, so that each loop has one source and cells
// of about one length.

import { type Allocator, BATCH_BYTES } from '@rowferry/core/connector';
import { viewOf } from '../view.js';
import { BLOCK_ROWS, type Block, type ColumnReader } from './column.js';

const NEWLINE = 10;
/** The lines that are filled together should stay in the processor's cache. */
const STEP_BYTES = 1 << 17;

function measure({ cells, numbers }: Block, first: number, rows: number, lengths: Float64Array): void {
  const { starts } = cells;
  for (let row = 0; row < rows; row++) {
    const number = numbers[first + row];
    lengths[row] += starts[number + 1] - starts[number];
  }
}

/** Copies each row's cell to its place in `places`, and moves that on. */
function scatter({ cells, numbers }: Block, first: number, rows: number, places: Int32Array, out: DataView): void {
  const { starts, view } = cells;
  for (let row = 0; row < rows; row++) {
    const number = numbers[first + row];
    const from = starts[number];
    const length = (starts[number + 1] - from) | 0;
    const to = places[row];
    places[row] = to + length;
    if (length < 4) {
      out.setUint8(to, view.getUint8(from));
      if (length > 1) out.setUint16(to + length - 2, view.getUint16(from + length - 2, true), true);
    } else if (length <= 256) {
      const last = length - 4;
      for (let i = 0; i < last; i += 4) out.setInt32(to + i, view.getInt32(from + i, true), true);
      out.setInt32(to + last, view.getInt32(from + last, true), true);
    } else cells.bytes.copy(new Uint8Array(out.buffer, out.byteOffset + to, length), 0, from, from + length);
  }
}

/** Puts the columns of a row group together into canonical text. */
export class Lines {
  /** The column that was read last, which is the one to blame for an error. */
  column = 0;
  private readonly blocks: (Block | undefined)[];
  /** For each column, how many rows of its block have been used. */
  private readonly used: Int32Array;
  private readonly lengths = new Float64Array(BLOCK_ROWS);
  private readonly places = new Int32Array(BLOCK_ROWS);
  private step = 16;

  constructor(
    private readonly columns: readonly ColumnReader[],
    private left: number,
  ) {
    this.blocks = columns.map(() => undefined);
    this.used = new Int32Array(columns.length);
  }

  /** The next batch of lines, or undefined after the last. */
  next(memory: Allocator['memory']): { text: Buffer; rows: number } | undefined {
    if (this.left === 0) {
      for (this.column = 0; this.column < this.columns.length; this.column++) {
        if (this.columns[this.column](1)) throw new Error('it has more values than rows');
      }
      return undefined;
    }
    const { lengths, places, used } = this;
    const blocks = this.blocks as Block[];
    const before = this.left;
    let text: Buffer = Buffer.alloc(0);
    let length = 0;
    while (this.left > 0 && length < BATCH_BYTES) {
      const ready = this.measureNext();
      const start = length;
      let rows = 0;
      for (; rows < ready && length < BATCH_BYTES; length += lengths[rows++]) {
        // A line that outgrows a batch's memory begins the next batch.
        if (length > 0 && length + lengths[rows] > BATCH_BYTES * 1.125) break;
        places[rows] = length;
      }
      if (rows === 0) break;
      if (length >= 2 ** 31) throw new Error('a row is too large');
      if (length > text.length) {
        // A small row group should not cost a megabyte.
        const expected = length + ((length - start) / rows) * (this.left - rows) * 1.25;
        const larger = memory(Math.max(length, Math.ceil(Math.min(expected, BATCH_BYTES * 1.125))));
        text.copy(larger, 0, 0, start);
        text = larger;
      }
      const out = viewOf(text);
      for (let i = 0; i < blocks.length; used[i++] += rows) scatter(blocks[i], used[i], rows, places, out);
      for (let row = 0; row < rows; row++) text[places[row] - 1] = NEWLINE;
      this.left -= rows;
      this.step = Math.min(BLOCK_ROWS, Math.ceil((STEP_BYTES * rows) / (length - start)));
    }
    return { text: text.subarray(0, length), rows: before - this.left };
  }

  /** Gives how many lines all columns have ready, and puts their lengths into `lengths`. */
  private measureNext(): number {
    const { blocks, used, columns } = this;
    let ready = this.step;
    for (let i = 0; i < columns.length; i++) {
      let block = blocks[i];
      if (!block || used[i] === block.rows) {
        this.column = i;
        block = columns[i](Math.min(this.left, BLOCK_ROWS));
        if (!block) throw new Error('it has fewer values than rows');
        blocks[i] = block;
        used[i] = 0;
      }
      ready = Math.min(ready, block.rows - used[i]);
    }
    this.lengths.fill(0, 0, ready);
    for (let i = 0; i < columns.length; i++) measure(blocks[i] as Block, used[i], ready, this.lengths);
    return ready;
  }
}
