// By hand, because a load reads a file twice and should take no longer than the database does. Merely splitting the
// benchmark's table into strings, papaparse manages 105 MB/s and csv-parse 30 MB/s. This makes no string at all.

import { ESCAPED, type Position, QUOTED, Scanner } from '../text/scanner.js';

const [TAB, LF, CR, SPACE, QUOTE, BACKSLASH] = [9, 10, 13, 32, 34, 92];

export interface Punctuation {
  readonly delimiter: string;
  /** Spaces after a delimiter belong to it. */
  readonly padded?: boolean;
}

/** RFC 4180, with any line end. A quote within an unquoted cell is text, and spaces around a quoted cell are not. */
export class CsvScanner extends Scanner {
  private readonly delimiter: number;
  private readonly padded: boolean;
  /** The bytes that end an unquoted cell, or that canonical text escapes. */
  private readonly stops = new Uint8Array(256);
  private breaks = 0;

  constructor(label: string, maxRecordBytes: number, start: Position, { delimiter, padded = false }: Punctuation) {
    super(label, maxRecordBytes, start);
    this.delimiter = delimiter.charCodeAt(0);
    this.padded = padded;
    for (const byte of [TAB, LF, CR, BACKSLASH, this.delimiter]) this.stops[byte] = 1;
  }

  next(): boolean {
    const { bytes, stops, delimiter } = this;
    let { at, starts, ends, flags } = this;
    if (at >= this.limit) return false;
    let count = 0;
    let plain = true;
    this.breaks = 0;
    for (; ; at++) {
      if (count === starts.length) {
        this.widen();
        ({ starts, ends, flags } = this);
      }
      let byte = bytes[at];
      let after = 0;
      if (byte === QUOTE || byte === SPACE) {
        plain = false;
        let open = at;
        while (bytes[open] === SPACE && delimiter !== SPACE) open++;
        if (this.padded) at = open;
        if (bytes[open] === QUOTE) after = this.quoted(open, count);
        if (after === -1) return false;
        if (after > 0) at = after;
        byte = bytes[at];
      }
      if (after === 0) {
        const start = at;
        let flag = 0;
        for (;;) {
          while (stops[byte] === 0) byte = bytes[++at];
          if (byte === delimiter || byte === LF || byte === CR) break;
          flag = ESCAPED;
          byte = bytes[++at];
        }
        if (flag !== 0 || at === start) plain = false;
        starts[count] = start;
        ends[count] = at;
        flags[count] = flag;
      }
      count++;
      if (byte !== delimiter) break;
    }
    const next = this.afterLineEnd(at);
    if (next === -1) return false;
    this.count = count;
    this.plain = plain;
    return this.accept(at, next, this.breaks + 1);
  }

  text(cell: number): string {
    const text = this.bytes.toString('utf8', this.starts[cell], this.ends[cell]);
    return this.flags[cell] === (QUOTED | ESCAPED) ? text.replaceAll('""', '"') : text;
  }

  /** Gives the offset after a quoted cell, -1 if more text is needed, or 0 if the quote is just a character. */
  private quoted(open: number, cell: number): number {
    const { bytes, limit, stops, delimiter } = this;
    let flag = QUOTED;
    let breaks = 0;
    let at = open + 1;
    for (; at < limit; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        if (bytes[at + 1] !== QUOTE) break;
        flag |= ESCAPED;
        at++;
      } else if (stops[byte] === 1 && (byte !== delimiter || byte === TAB)) {
        flag |= ESCAPED;
        if (byte === CR || (byte === LF && bytes[at - 1] !== CR)) breaks++;
      }
    }
    if (at >= limit) {
      if (this.final) throw this.malformed('a quote is opened and never closed', this.lineAt(open));
      return -1;
    }
    let after = at + 1;
    while (bytes[after] === SPACE && delimiter !== SPACE) after++;
    if (bytes[after] !== delimiter && bytes[after] !== LF && bytes[after] !== CR) {
      // Many programs write tab-separated text without any quoting.
      if (delimiter === TAB) return 0;
      const where = breaks > 0 ? ` on line ${this.lineAt(at)}` : '';
      const advice = 'Close the cell, or write a quote within it twice';
      throw this.malformed(`a quoted cell goes on after its closing quote${where}. ${advice}`, this.lineAt(open));
    }
    this.starts[cell] = open + 1;
    this.ends[cell] = at;
    this.flags[cell] = flag;
    this.breaks += breaks;
    return after;
  }
}
