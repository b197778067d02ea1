import { type Allocator, BATCH_BYTES } from '@rowferry/core/connector';
import { HEADER, TRAILER } from './binary.js';

// This is the hot loop of every read from PostgreSQL, which sends a message for each row. Making a Buffer of each, as
// the drivers do, took a third of the command's time. Its test holds it to a plain version.

const COPY_DATA = 0x64;
const HEADER_BYTES = 5;
/** The start of the copy, a notice, a changed setting and a notification. */
const PASSED_OVER = new Set([0x48, 0x4e, 0x53, 0x41]);
const ROOMY = BATCH_BYTES + (1 << 18);
const NOTHING = Buffer.alloc(0);

const lengthAt = (bytes: Buffer, at: number): number =>
  1 + ((bytes[at + 1] << 24) | (bytes[at + 2] << 16) | (bytes[at + 3] << 8) | bytes[at + 4]);

/** The message that ends the rows. */
export const COPY_DONE = Buffer.of(0x63, 0, 0, 0, 4);

/** Puts a row that the driver has parsed back into its message. */
export function copyDataMessage(row: Buffer): Buffer {
  const message = Buffer.allocUnsafe(HEADER_BYTES + row.length);
  message[0] = COPY_DATA;
  message.writeInt32BE(message.length - 1, 1);
  message.set(row, HEADER_BYTES);
  return message;
}

/** Takes the bytes of the wire during COPY TO, and closes up the rows in them where they lie. */
export class CopyData {
  /** Set once a message has come that ends the rows: all the bytes from its start. */
  rest: Buffer | undefined;
  private bytes: Buffer = NOTHING;
  /** Whole rows lie before `length`, and the start of a message from there to `end`. */
  private length = 0;
  private end = 0;
  private rows = 0;
  /** What the next message has before its row. */
  private preamble: number;

  /** In a `binary` copy, the first message starts with the header and the last is the trailer. Both are left out. */
  constructor(
    private readonly memory: Allocator['memory'],
    private readonly binary: boolean,
  ) {
    this.preamble = HEADER_BYTES + (binary ? HEADER.length : 0);
  }

  get full(): boolean {
    return this.length >= BATCH_BYTES;
  }

  add(chunk: Buffer): void {
    const needed = this.end + chunk.length;
    if (needed > this.bytes.length) this.moveTo(Math.max(Math.min(needed * 4, ROOMY), this.awaited(), needed), 0);
    const { bytes } = this;
    const least = this.binary ? TRAILER.length : 0;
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
      const next = at + lengthAt(bytes, at);
      if (next > needed) break;
      if (type === COPY_DATA) {
        const start = at + this.preamble;
        this.preamble = HEADER_BYTES;
        if (next - start > least) {
          bytes.copyWithin(to, start, next);
          to += next - start;
          this.rows++;
        }
      }
      at = next;
    }
    if (to < at) bytes.copyWithin(to, at, needed);
    this.length = to;
    this.end = to + needed - at;
  }

  /** The whole rows so far. */
  take(): { bytes: Buffer; rows: number } {
    const taken = { bytes: this.bytes.subarray(0, this.length), rows: this.rows };
    this.moveTo(this.rest ? 0 : Math.max(ROOMY, this.awaited() - this.length), this.length);
    this.length = 0;
    this.rows = 0;
    return taken;
  }

  /** Room for the message that has begun, however large, and for the chunk that ends it. */
  private awaited(): number {
    const begun = this.end - this.length >= HEADER_BYTES;
    return begun ? this.length + lengthAt(this.bytes, this.length) + (ROOMY - BATCH_BYTES) / 2 : 0;
  }

  private moveTo(size: number, from: number): void {
    const bytes = size === 0 ? NOTHING : this.memory(size);
    this.end = this.bytes.copy(bytes, 0, from, this.end);
    this.bytes = bytes;
  }
}
