import { escapeCell } from './text.js';

// This is the hot loop wherever JavaScript values become text. Joining cells into strings, and those into one, took
// twice as long. Its test holds it to a plain version.

/** A longer cell is left to the native encoder. */
const SHORT = 48;

/** Builds the text of a batch cell by cell. */
export class LineWriter {
  private bytes: Buffer;
  private length = 0;
  private lineStart = 0;
  lines = 0;

  constructor(expectedBytes: number) {
    this.bytes = Buffer.allocUnsafe(expectedBytes);
  }

  cell(text: string): void {
    let at = this.length;
    if (text.length <= SHORT) {
      const bytes = this.room(SHORT + 1);
      let i = 0;
      for (let code = 0; i < text.length; i++) {
        code = text.charCodeAt(i);
        if (code < 32 || code > 126 || code === 92) break;
        bytes[at++] = code;
      }
      if (i === text.length) {
        bytes[at] = 9;
        this.length = at + 1;
        return;
      }
    }
    this.raw(escapeCell(text));
  }

  null(): void {
    this.raw('\\N');
  }

  endLine(): void {
    this.bytes[this.length - 1] = 10;
    this.lineStart = this.length;
    this.lines++;
  }

  dropLine(): void {
    this.length = this.lineStart;
  }

  text(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  private raw(text: string): void {
    const bytes = this.room(text.length > 4096 ? Buffer.byteLength(text) + 1 : text.length * 3 + 1);
    this.length += bytes.write(text, this.length);
    bytes[this.length++] = 9;
  }

  private room(more: number): Buffer {
    if (this.length + more > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.length + more, this.bytes.length * 2));
      this.bytes.copy(larger, 0, 0, this.length);
      this.bytes = larger;
    }
    return this.bytes;
  }
}
