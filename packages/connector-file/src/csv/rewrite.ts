// This is the hot loop of writing CSV. Most of canonical text is CSV already, but for its tabs, so it is copied four bytes at
// a time up to the next cell that needs more. Going cell by cell took three times as long. Its test holds it to a plain version.

import { requireUtf8, unescapeCell } from '@rowferry/core/connector';

const [TAB, LF, CR, SPACE, QUOTE, ONE, BACKSLASH, LETTER_N] = [9, 10, 13, 32, 34, 49, 92, 78];
/** A smaller batch is written cell by cell, unless the table of pairs is there already. */
const WORTH_A_TABLE = 1 << 14;
const [TRUE, FALSE] = [Buffer.from('true'), Buffer.from('false')];
/** For the letter of each escape, the byte that it stands for. */
const UNESCAPED = Object.assign(
  new Uint8Array(256).map((_, byte) => byte),
  { 116: TAB, 110: LF, 114: CR },
);

/**
 * How a column's values become fields. `plain` ones are quoted if they are empty, are the NULL text, start with a space, or
 * hold a quote, a line break or the delimiter. A function gives the whole field.
 */
export type FieldStyle = 'plain' | 'boolean' | ((text: string) => string);

/**
 * What the copy makes of each pair of bytes. An entry has the pair as it is written in its lower half, and from bit 28 on
 * the number of cells that end in it. The copy stops at a pair that has bit 17, and at one that has bit 16 and starts a cell.
 * Bit 24 says that the next pair starts one, and bit 25 is set, so an entry shifted by 8 is the mask for the next.
 */
function pairTable(delimiter: number, nullStart: number | undefined): Int32Array {
  const single = new Int32Array(256).map((_, byte) => {
    if (byte === TAB || byte === LF) return (byte === TAB ? delimiter : LF) | (1 << 16) | (3 << 24) | (1 << 28);
    const stops = byte === QUOTE || byte === BACKSLASH || byte === CR || byte === delimiter;
    return byte | (byte === SPACE || byte === nullStart ? 1 << 16 : 0) | (stops ? 1 << 17 : 0) | (1 << 25);
  });
  const pairs = new Int32Array(65_536);
  for (let pair = 0; pair < 65_536; pair++) {
    const first = single[pair & 255];
    const second = single[pair >> 8];
    const stops = second & (first >> 8) & 0x30000 ? 1 << 17 : 0;
    pairs[pair] = ((first & 0x100300ff) | ((second & 255) << 8) | stops) + (second & 0x13000000);
  }
  return pairs;
}

/** Turns canonical text into lines of CSV. */
export class CsvRewriter {
  private readonly delimiter: number;
  private readonly nullBytes: Buffer;
  /** For each column, how many plain cells follow each other from there on. */
  private readonly runs: Int32Array;
  private readonly needsQuotes = new Uint8Array(256);
  private pairs: Int32Array | undefined;
  private out = Buffer.alloc(0);
  private view = new DataView(this.out.buffer);
  private length = 0;
  private column = 0;

  constructor(
    private readonly styles: readonly FieldStyle[],
    delimiter: string,
    nullText: string,
  ) {
    this.delimiter = delimiter.charCodeAt(0);
    this.nullBytes = Buffer.from(nullText);
    for (const byte of [QUOTE, LF, CR, this.delimiter]) this.needsQuotes[byte] = 1;
    this.runs = new Int32Array(styles.length);
    let run = 1 << 30;
    for (let i = styles.length * 2 - 1; i >= 0; i--) {
      run = styles[i % styles.length] === 'plain' ? run + 1 : 0;
      this.runs[i % styles.length] = run;
    }
  }

  /** The result is valid until the next call. */
  rewrite(text: Buffer): Buffer {
    requireUtf8(text);
    if (text.length >= WORTH_A_TABLE) this.pairs ??= pairTable(this.delimiter, this.nullBytes[0]);
    const { runs, pairs } = this;
    const source = new DataView(text.buffer, text.byteOffset, text.length);
    this.length = 0;
    this.column = 0;
    this.reserve(text.length);
    for (let at = 0; at < text.length; ) {
      if (pairs && runs[this.column] > 0 && text[at] !== BACKSLASH) at = this.copyCells(pairs, text, source, at);
      if (at < text.length) at = this.writeCell(text, source, at);
    }
    return this.out.subarray(0, this.length);
  }

  /** Copies whole cells for as long as they stay as they are, and gives the start of the next. */
  private copyCells(pairs: Int32Array, text: Buffer, source: DataView, from: number): number {
    const { view } = this;
    const shift = (this.length - from) | 0;
    const last = (text.length - 4) | 0;
    const run = this.runs[this.column];
    let cells = 0;
    let at = from | 0;
    // The numbers have no names, since the bundler would make variables of them, which halves the speed.
    for (let mask = 0x30000; at <= last; at = (at + 4) | 0) {
      const word = source.getInt32(at, true);
      const first = pairs[word & 0xffff];
      const second = pairs[word >>> 16];
      view.setInt32((at + shift) | 0, (first & 0xffff) | (second << 16), true);
      const reached = (cells + ((first + second) >> 28)) | 0;
      if ((((first & mask) | (second & (first >> 8))) & 0x30000) !== 0 || reached >= run) break;
      cells = reached;
      mask = second >> 8;
    }
    // The bytes before the one that stopped the copy, or the last few of the text, may end a cell.
    for (const stop = Math.min(at + 4, text.length); at < stop && cells < run; at++) {
      // No text has the byte 255, so this pair is as good as its first byte.
      const entry = pairs[text[at] | 0xff00];
      const startsCell = at === from || text[at - 1] === TAB || text[at - 1] === LF;
      if ((entry & (startsCell ? 0x30000 : 0x20000)) !== 0) break;
      view.setUint8(at + shift, entry);
      cells += entry >> 28;
    }
    while (at > from && text[at - 1] !== TAB && text[at - 1] !== LF) at--;
    this.length = at + shift;
    this.column = (this.column + cells) % this.runs.length;
    return at;
  }

  /** Writes any one cell with what follows it, and gives the start of the next. Room for a copy of the rest remains. */
  private writeCell(text: Buffer, source: DataView, from: number): number {
    const style = this.styles[this.column];
    const rest = text.length - from + 1;
    let end = from;
    if (text[from] === BACKSLASH && text[from + 1] === LETTER_N) {
      this.put(this.nullBytes, rest);
      end += 2;
    } else if (style === 'plain') end = this.putPlain(text, source, from);
    else {
      while (end < text.length && text[end] !== TAB && text[end] !== LF) end++;
      if (style === 'boolean') this.put(end === from + 1 && text[from] === ONE ? TRUE : FALSE, rest);
      else {
        const field = style(unescapeCell(text.toString('utf8', from, end)) as string);
        this.reserve(field.length * 3 + rest);
        this.length += this.out.write(field, this.length);
      }
    }
    const isLast = this.column === this.styles.length - 1;
    this.out[this.length++] = isLast ? LF : this.delimiter;
    this.column = isLast ? 0 : this.column + 1;
    return end + 1;
  }

  private put(bytes: Buffer, rest: number): void {
    this.reserve(bytes.length + rest);
    for (let i = 0; i < bytes.length; i++) this.out[this.length++] = bytes[i];
  }

  /** Gives the end of the cell. */
  private putPlain(text: Buffer, source: DataView, from: number): number {
    this.reserve((text.length - from) * 2 + 3);
    const { out, view, pairs, needsQuotes, nullBytes, length: start } = this;
    let to = start + 1;
    let special = 0;
    let at = from;
    for (; at < text.length && text[at] !== TAB && text[at] !== LF; at++) {
      const byte = text[at] === BACKSLASH ? UNESCAPED[text[++at]] : text[at];
      special |= needsQuotes[byte];
      if (byte === QUOTE) out[to++] = QUOTE;
      out[to++] = byte;
      for (; pairs && at + 5 <= text.length; at += 4, to += 4) {
        const word = source.getInt32(at + 1, true);
        if (((pairs[word & 0xffff] | pairs[word >>> 16]) & 0x30020000) !== 0) break;
        view.setInt32(to, word, true);
      }
    }
    const size = to - start - 1;
    const likeNull = size === nullBytes.length && (size === 0 || nullBytes.compare(out, start + 1, to) === 0);
    if (special !== 0 || size === 0 || out[start + 1] === SPACE || likeNull) {
      out[start] = QUOTE;
      out[to] = QUOTE;
      this.length = to + 1;
    } else {
      if (size > 64) out.copyWithin(start, start + 1, to);
      else for (let i = start; i < start + size; i++) out[i] = out[i + 1];
      this.length = start + size;
    }
    return at;
  }

  private reserve(more: number): void {
    if (this.length + more <= this.out.length) return;
    const out = Buffer.allocUnsafeSlow(Math.ceil((this.length + more) * 1.25));
    this.out.copy(out, 0, 0, this.length);
    this.out = out;
    this.view = new DataView(out.buffer);
  }
}
