import { escaped, real } from './format.js';

/** How a column's values are written. */
export interface Style {
  /** They come as finished cells. */
  readonly formatted: boolean;
  /** The digits that a number has after its point, or 0 for as many as it needs. */
  readonly scale: number;
}

/** Rows as text, in memory of their own, which may be transferred. */
export interface Lines {
  readonly text: Uint8Array<ArrayBuffer>;
  readonly size: number;
}

/** Up to this length, copying a string by hand is faster than a call into Node. */
const SHORT = 48;
/** Strings for this much of a blob are short-lived garbage, which one for a large blob is not. */
const HEX_BYTES = 1 << 14;
const POWERS = Array.from({ length: 17 }, (_, i) => Number(`1e${i}`));

/** Writes values as lines of text. A hot loop: SQLite's own printf, replace and concat_ws take twice as long. */
export class LineWriter {
  length = 0;
  size = 0;
  /** The place of the next value in its row. */
  column = 0;
  #bytes = Buffer.allocUnsafeSlow(1 << 10);
  readonly #styles: readonly Style[];

  constructor(styles: readonly Style[]) {
    this.#styles = styles;
  }

  /** Writes a row, or the next part of one. Says whether it has U+FFFD in it. */
  write(values: readonly (number | string | Buffer | null)[]): boolean {
    const styles = this.#styles;
    let suspect = false;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      const { formatted, scale } = styles[this.column];
      if (this.length + SHORT + 1 > this.#bytes.length) this.#reserve(SHORT);
      if (typeof value === 'number') this.#number(value, scale);
      else if (typeof value === 'string') {
        if (value.length > SHORT || !this.#plain(value)) {
          this.#any(formatted ? value : escaped(value));
          suspect ||= value.includes('\ufffd');
        }
      } else if (value === null) {
        this.#bytes[this.length++] = 92;
        this.#bytes[this.length++] = 78;
      } else this.#hex(value);

      const last = ++this.column === styles.length;
      this.#bytes[this.length++] = last ? 10 : 9;
      if (last) {
        this.column = 0;
        this.size++;
      }
    }
    return suspect;
  }

  take(): Lines {
    const lines = { text: new Uint8Array(this.#bytes.subarray(0, this.length)), size: this.size };
    this.length = this.size = 0;
    return lines;
  }

  /** Copies text that needs neither escaping nor encoding, and says whether it is such. */
  #plain(text: string): boolean {
    const bytes = this.#bytes;
    let at = this.length;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code < 32 || code > 127 || code === 92) return false;
      bytes[at++] = code;
    }
    this.length = at;
    return true;
  }

  #any(cell: string): void {
    if (this.length + 3 * cell.length + 1 > this.#bytes.length) this.#reserve(Buffer.byteLength(cell));
    this.length += this.#bytes.write(cell, this.length);
  }

  #hex(blob: Buffer): void {
    this.#reserve(3 + 2 * blob.length);
    this.#any('\\\\x');
    for (let at = 0; at < blob.length; at += HEX_BYTES)
      this.length += this.#bytes.write(blob.toString('hex', at, at + HEX_BYTES), this.length, 'latin1');
  }

  #number(value: number, scale: number): void {
    const size = Math.abs(value);
    let units = Math.round(size * POWERS[scale]);
    if (units >= 1e15 || units / POWERS[scale] !== size || (scale === 0 && Object.is(value, -0))) {
      this.#plain(real(value));
      return;
    }
    const bytes = this.#bytes;
    if (value < 0) bytes[this.length++] = 45;
    let digits = scale + 1;
    while (units >= POWERS[digits]) digits++;
    this.length += scale > 0 ? digits + 1 : digits;
    for (let at = this.length, i = 1; i <= digits; i++) {
      const rest = Math.floor(units / 10);
      bytes[--at] = 48 + (units - rest * 10);
      units = rest;
      if (i === scale) bytes[--at] = 46;
    }
  }

  /** Makes room for a cell and what ends it. */
  #reserve(count: number): void {
    const needed = this.length + count + 1;
    if (needed <= this.#bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.ceil(needed * 1.5));
    this.#bytes.copy(larger, 0, 0, this.length);
    this.#bytes = larger;
  }
}
