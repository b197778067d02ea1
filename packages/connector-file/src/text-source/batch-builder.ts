import type { Text } from '@rowferry/core/connector';
import { type Allocator, BATCH_BYTES, type Batch, escapeCell, type Schema, textBatch } from '@rowferry/core/connector';
import type { ColumnDecoder } from '../infer/decoder.js';
import { ESCAPED, NULL, type Scanner } from '../text/scanner.js';

const [TAB, LF, BACKSLASH, LETTER_N] = [9, 10, 92, 78];

/** Turns a scanner's records into batches of canonical text, byte by byte wherever a cell needs no conversion. */
export class BatchBuilder {
  private out: Buffer = Buffer.alloc(0);
  private length = 0;
  private size = 0;
  private readonly converters: ColumnDecoder['convert'][];
  /** The cells are the columns, in their order and as they stand. */
  private readonly direct: boolean;

  constructor(
    private readonly schema: Schema,
    decoders: readonly ColumnDecoder[],
    /** For each column, its cell in a record, or -1. */
    private readonly cells: readonly number[],
    private readonly reject: (scanner: Scanner, flaw: Text) => void,
    private readonly allocator: Allocator,
    /** Sees each record first. */
    private readonly watch: ((scanner: Scanner) => void) | undefined,
  ) {
    this.converters = decoders.map(({ convert }) => convert);
    this.direct = cells.every((cell, i) => cell === i && !this.converters[i]);
  }

  /** The next batch from the text at hand, if there is one. */
  build(scanner: Scanner): Batch | undefined {
    const { bytes } = scanner;
    // Plain records are rewritten where they stand, and a run of them is copied at once.
    let runStart = 0;
    let runEnd = 0;
    let flaws = 0;
    while (this.length + runEnd - runStart + flaws * 256 < BATCH_BYTES * 1.1 && scanner.next()) {
      this.watch?.(scanner);
      const { count, ends } = scanner;
      if (scanner.flaw !== undefined) {
        this.reject(scanner, scanner.flaw);
        flaws++;
        continue;
      }
      this.size++;
      const inPlace = scanner.plain && this.direct && count === this.cells.length;
      if (!inPlace || scanner.recordStart !== runEnd) {
        this.copy(bytes, runStart, runEnd);
        runStart = runEnd = scanner.recordStart;
      }
      if (inPlace) {
        for (let i = 0; i < count - 1; i++) bytes[ends[i]] = TAB;
        bytes[ends[count - 1]] = LF;
        runEnd = ends[count - 1] + 1;
      } else this.addCells(scanner);
    }
    this.copy(bytes, runStart, runEnd);
    if (this.size + flaws === 0) return undefined;
    // The batch gets bytes of its own, no more than it needs, since it may be kept for long.
    const own = this.allocator.memory(this.length);
    const batch = textBatch(this.schema, own.subarray(0, this.out.copy(own, 0, 0, this.length)), this.size);
    this.length = this.size = 0;
    return batch;
  }

  private addCells(scanner: Scanner): void {
    const { bytes, starts, ends, flags, count } = scanner;
    const { cells, converters } = this;
    const room = scanner.at - scanner.recordStart + cells.length * 3;
    this.reserve(room);
    let { out, length } = this;
    for (let i = 0; i < cells.length; i++) {
      const cell = cells[i];
      const convert = converters[i];
      if (cell === -1 || cell >= count || flags[cell] & NULL) {
        out[length++] = BACKSLASH;
        out[length++] = LETTER_N;
      } else if (convert || flags[cell] & ESCAPED) {
        const text = escapeCell(convert ? convert(scanner, cell) : scanner.text(cell));
        this.length = length;
        this.reserve(text.length * 3 + room);
        out = this.out;
        if (text.length === 1 && text < '\x80') out[length++] = text.charCodeAt(0);
        else length += out.write(text, length);
      } else {
        for (let at = starts[cell], end = ends[cell]; at < end; at++) out[length++] = bytes[at];
      }
      out[length++] = TAB;
    }
    out[length - 1] = LF;
    this.length = length;
  }

  private copy(bytes: Buffer, start: number, end: number): void {
    if (start === end) return;
    this.reserve(end - start);
    this.length += bytes.copy(this.out, this.length, start, end);
  }

  private reserve(more: number): void {
    if (this.length + more <= this.out.length) return;
    const larger = Buffer.allocUnsafe(Math.ceil((this.length + more) * 1.5));
    this.out.copy(larger, 0, 0, this.length);
    this.out = larger;
  }
}
