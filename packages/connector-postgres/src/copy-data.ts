import { BATCH_BYTES } from '@rowferry/core/connector';

// This is the hot loop of every read from PostgreSQL, which sends a message for each row. Making a Buffer of each, as
// the drivers do, took a third of the command's time. Its test holds it to a plain version.

const COPY_DATA = 0x64;
const HEADER_BYTES = 5;
/** The start of the copy, a notice, a changed setting and a notification. */
const PASSED_OVER = new Set([0x48, 0x4e, 0x53, 0x41]);
const ROOMY = BATCH_BYTES + (1 << 17);

/** Takes the bytes of the wire during COPY TO, and closes up the rows in them where they lie. */
export class CopyData {
  /** Set once a message has come that ends the rows: all the bytes from its start. */
  rest: Buffer | undefined;
  private bytes: Buffer = Buffer.allocUnsafeSlow(0);
  /** Whole rows lie before `length`, and the start of a message from there to `end`. */
  private length = 0;
  private end = 0;
  private rows = 0;

  get full(): boolean {
    return this.length >= BATCH_BYTES;
  }

  add(chunk: Buffer): void {
    const needed = this.end + chunk.length;
    if (needed > this.bytes.length)
      this.moveTo(Math.max(needed, needed < ROOMY ? Math.min(needed * 4, ROOMY) : needed * 1.5), 0);
    const { bytes } = this;
    bytes.set(chunk, this.end);
    let at = this.length;
    let to = at;
    while (at < needed) {
      const type = bytes[at];
      if (type !== COPY_DATA && !PASSED_OVER.has(type)) {
        this.rest = Buffer.from(bytes.subarray(at, needed));
        at = needed;
        break;
      }
      if (at + HEADER_BYTES > needed) break;
      const next = at + 1 + ((bytes[at + 1] << 24) | (bytes[at + 2] << 16) | (bytes[at + 3] << 8) | bytes[at + 4]);
      if (next > needed) break;
      if (type === COPY_DATA) {
        bytes.copyWithin(to, at + HEADER_BYTES, next);
        to += next - at - HEADER_BYTES;
        this.rows++;
      }
      at = next;
    }
    if (to < at) bytes.copyWithin(to, at, needed);
    this.length = to;
    this.end = to + needed - at;
  }

  /** The whole rows so far. */
  take(): { text: Buffer; rows: number } {
    const taken = { text: this.bytes.subarray(0, this.length), rows: this.rows };
    this.moveTo(this.rest ? 0 : Math.max(ROOMY, this.end - this.length), this.length);
    this.length = 0;
    this.rows = 0;
    return taken;
  }

  private moveTo(size: number, from: number): void {
    const bytes = Buffer.allocUnsafeSlow(Math.ceil(size));
    this.end = this.bytes.copy(bytes, 0, from, this.end);
    this.bytes = bytes;
  }
}
