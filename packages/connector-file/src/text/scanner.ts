import { advise, option, RowferryError, type Text } from '@rowferry/core/connector';
import { Undecodable } from './text-file.js';

// What is known of a cell, as bits.
export const NULL = 1;
/** Its bytes are not its canonical text, since one or the other has escapes. */
export const ESCAPED = 2;
export const QUOTED = 4;
/** The file says that it is text, whatever it looks like. */
export const STRING = 8;
/** A JSON number or boolean. */
export const LITERAL = 16;
/** A JSON object or array. */
export const NESTED = 32;

const MAX_COLUMNS = 16_384;

/** A place between two records. */
export type Position = { readonly offset: number; readonly line: number };

export const TOP: Position = { offset: 0, line: 1 };

/** Finds records in UTF-8, and gives each as the offsets of its cells, so that no string has to be made. */
export abstract class Scanner {
  /** The text at hand, up to `limit`. A line feed follows it, so that a loop over bytes needs no second condition. */
  bytes: Buffer = Buffer.alloc(1);
  count = 0;
  starts: Int32Array = new Int32Array(64);
  ends: Int32Array = new Int32Array(64);
  flags: Uint8Array = new Uint8Array(64);
  /** No cell of the record has a flag or is empty, and one byte separates each from the next. */
  plain = false;
  /** Why the record is no row of its table, though the file can be read on. */
  flaw: Text | undefined;
  recordLine = 0;
  recordStart = 0;
  at = 0;

  protected limit = 0;
  /** No text comes after `limit`. */
  protected final = false;
  protected line: number;
  private base: number;

  constructor(
    readonly label: string,
    private readonly maxRecordBytes: number,
    start: Position,
  ) {
    this.base = start.offset;
    this.line = start.line;
  }

  /** Moves to the next record. False if the text at hand has no whole one. */
  abstract next(): boolean;

  abstract text(cell: number): string;

  /** The cell as JSON, in a format that has it so. */
  json?(cell: number): string;

  /** After the last record of a whole file: refuses what is missing, and gives what to tell the user. */
  finish?(): Text | undefined;

  get offset(): number {
    return this.base + this.at;
  }

  get position(): Position {
    return { offset: this.offset, line: this.line };
  }

  /** Pauses whenever there is new text for `next`. The bytes of earlier records are gone by then. */
  async *feed(chunks: AsyncIterable<Buffer>): AsyncGenerator<void> {
    let unfinished = 0;
    try {
      for await (const chunk of chunks) {
        this.append(chunk);
        // An unfinished record is scanned again from its start, so only each time that it has doubled.
        if (this.limit - this.at < Math.min(unfinished * 2, this.maxRecordBytes + 3)) continue;
        yield;
        unfinished = this.limit - this.at;
        if (unfinished > this.maxRecordBytes + 2) throw this.tooLarge();
      }
    } catch (error) {
      if (!(error instanceof Undecodable)) throw error;
      throw this.malformed(error.problem, this.lineAt(this.limit));
    }
    this.final = true;
    yield;
  }

  malformed(problem: Text, line: number = this.line): RowferryError {
    return new RowferryError('format', advise`${this.label}, line ${line}: ${problem}.`);
  }

  /** The line of an offset in the record that is being scanned. */
  protected lineAt(offset: number): number {
    const { bytes } = this;
    let { line } = this;
    for (let at = this.at; at < offset; at++)
      if (bytes[at] === 13 || (bytes[at] === 10 && bytes[at - 1] !== 13)) line++;
    return line;
  }

  /** Ends a record whose content stops at `end`. The next begins at `next`. */
  protected accept(end: number, next: number, lines: number): true {
    if (end - this.at > this.maxRecordBytes) throw this.tooLarge();
    this.recordStart = this.at;
    this.recordLine = this.line;
    this.at = next;
    this.line += lines;
    return true;
  }

  /** The offset after the line end at `at`, or -1 if the text to come may be part of the line or of its end. */
  protected afterLineEnd(at: number): number {
    if (at >= this.limit) return this.final ? this.limit : -1;
    if (this.bytes[at] === 10) return at + 1;
    if (at + 1 === this.limit) return this.final ? this.limit : -1;
    return this.bytes[at + 1] === 10 ? at + 2 : at + 1;
  }

  /** Makes room for one more cell than there is. */
  protected widen(): void {
    const size = this.starts.length;
    if (size >= MAX_COLUMNS) throw this.malformed(`there are more than ${MAX_COLUMNS} columns`);
    const { starts, ends, flags } = this;
    this.starts = new Int32Array(size * 2);
    this.ends = new Int32Array(size * 2);
    this.flags = new Uint8Array(size * 2);
    this.starts.set(starts);
    this.ends.set(ends);
    this.flags.set(flags);
  }

  private tooLarge(): RowferryError {
    const advice = advise`If no quote or bracket is left open there, raise ${option('maxRecordBytes')}`;
    return this.malformed(advise`the record is larger than ${this.maxRecordBytes} bytes. ${advice}`);
  }

  private append(chunk: Buffer): void {
    const { bytes, at } = this;
    const kept = this.limit - at;
    const limit = kept + chunk.length;
    if (limit >= bytes.length) this.bytes = Buffer.allocUnsafe(Math.ceil(limit * 1.5) + 1);
    if (at > 0 || this.bytes !== bytes) bytes.copy(this.bytes, 0, at, this.limit);
    chunk.copy(this.bytes, kept);
    this.bytes[limit] = 10;
    this.base += at;
    this.limit = limit;
    this.at = 0;
    while (this.base === 0 && this.at + 3 <= limit && this.bytes.readUIntBE(this.at, 3) === 0xefbbbf) this.at += 3;
  }
}
