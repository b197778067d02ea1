import { type Allocator, BATCH_BYTES, type Batch, type Column, type Schema, textBatch } from '@rowferry/core/connector';

// This is the hot loop of every read from MySQL. It goes from the bytes of the wire to the bytes of a batch, because
// making a JavaScript value of each cell doubles the time of a whole copy. Its test holds it to a plain version.

const PLAIN = 0;
const ESCAPED = 1;
const HEX = 2;
const FRACTION = 3;
const INSTANT = 4;
const UNPADDED = 5;
const BITS = 6;

function formatOf({ type, native }: Column): number {
  if (type.kind === 'binary') return HEX;
  if (type.kind === 'bits') return BITS;
  if (type.kind === 'timestamptz') return INSTANT;
  if (type.kind === 'time' || type.kind === 'timestamp') return FRACTION;
  if (type.kind === 'integer' || type.kind === 'decimal' || type.kind === 'float') return UNPADDED;
  return type.kind === 'date' || native?.name === 'uuid' ? PLAIN : ESCAPED;
}

/** For each byte, the letter that follows the backslash, or 0. */
const ESCAPES = new Uint8Array(256);
for (const [byte, letter] of [
  [9, 116],
  [10, 110],
  [13, 114],
  [92, 92],
] as const)
  ESCAPES[byte] = letter;
const DIGITS = Buffer.from('0123456789abcdef');

const NOTHING = Buffer.alloc(0);
/** A batch, and the row that fills it. */
const ROOMY = BATCH_BYTES + 65_536;

const wordsOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Whether one of four bytes may need escaping: it is below 14, or a backslash. */
function isSuspect(word: number): boolean {
  const slashes = word ^ 0x5c5c5c5c;
  return (((((word - 0x0e0e0e0e) | 0) & ~word) | (((slashes - 0x01010101) | 0) & ~slashes)) & 0x80808080) !== 0;
}

/** Collects rows of the text protocol as batches. */
export class RowText {
  private readonly formats: Uint8Array;
  private readonly widths: Uint8Array;
  /** The most that a row grows by, beyond doubling: separators, prefixes and bits. */
  private readonly slack: number;
  private out: Buffer = NOTHING;
  private outWords = wordsOf(NOTHING);
  private packet: Buffer = NOTHING;
  private packetWords = wordsOf(NOTHING);
  private length = 0;
  private rows = 0;
  /** A batch has been taken, so the table is not a small one. */
  private begun = false;

  constructor(
    private readonly schema: Schema,
    private readonly memory: Allocator['memory'],
  ) {
    this.formats = Uint8Array.from(schema.columns, formatOf);
    this.widths = Uint8Array.from(schema.columns, ({ type }) => (type.kind === 'bits' ? (type.length ?? 64) : 0));
    this.slack = this.widths.reduce((sum, width) => sum + width + 4, 0);
  }

  get full(): boolean {
    return this.length >= BATCH_BYTES;
  }

  /** Adds the row in `packet[start..end)`: for each cell a length and that many bytes, or 251 for NULL. */
  add(packet: Buffer, start: number, end: number): void {
    const needed = this.length + (end - start) * 2 + this.slack;
    if (needed > this.out.length) this.grow(needed);
    if (packet !== this.packet) [this.packet, this.packetWords] = [packet, wordsOf(packet)];
    const { out, outWords, packetWords, formats } = this;
    // Cells are copied four bytes at a time, and so up to three bytes too far, where there is that much.
    const spills = end + 3 <= packet.length;
    let at = start;
    let to = this.length;
    for (let column = 0; column < formats.length; column++) {
      let size = packet[at++];
      if (size >= 251) {
        if (size === 251) {
          out[to++] = 92;
          out[to++] = 78;
          out[to++] = 9;
          continue;
        }
        const width = size === 252 ? 2 : size === 253 ? 3 : 8;
        size = packet.readUIntLE(at, Math.min(width, 6));
        at += width;
      }
      const next = at + size;
      const format = formats[column];
      if (format === ESCAPED) {
        while (at < next) {
          for (; at + 4 <= next; at += 4, to += 4) {
            const word = packetWords.getInt32(at, true);
            if (isSuspect(word)) break;
            outWords.setInt32(to, word, true);
          }
          for (const stop = Math.min(at + 4, next); at < stop; ) {
            const byte = packet[at++];
            if (ESCAPES[byte] === 0) out[to++] = byte;
            else {
              out[to++] = 92;
              out[to++] = ESCAPES[byte];
            }
          }
        }
      } else if (format === UNPADDED || format === PLAIN) {
        // ZEROFILL pads with zeros.
        if (format === UNPADDED)
          while (packet[at] === 48 && at + 1 < next && packet[at + 1] >= 48 && packet[at + 1] <= 57) at++;
        if (spills) {
          for (; at < next; at += 4, to += 4) outWords.setInt32(to, packetWords.getInt32(at, true), true);
          to -= at - next;
        } else while (at < next) out[to++] = packet[at++];
      } else if (format === HEX) {
        out[to++] = 92;
        out[to++] = 92;
        out[to++] = 120;
        while (at < next) {
          out[to++] = DIGITS[packet[at] >> 4];
          out[to++] = DIGITS[packet[at++] & 15];
        }
      } else if (format === BITS) {
        for (let bit = this.widths[column] - 1; bit >= 0; bit--) {
          const byte = next - 1 - (bit >> 3);
          out[to++] = byte < at ? 48 : 48 + ((packet[byte] >> (bit & 7)) & 1);
        }
      } else {
        let fraction = false;
        while (at < next) {
          fraction ||= packet[at] === 46;
          out[to++] = packet[at++];
        }
        if (fraction) {
          while (out[to - 1] === 48) to--;
          if (out[to - 1] === 46) to--;
        }
        if (format === INSTANT) to += out.write('+00', to, 'latin1');
      }
      at = next;
      out[to++] = 9;
    }
    out[to - 1] = 10;
    this.length = to;
    this.rows++;
  }

  /** Adds a row that the driver has split already. */
  addCells(cells: readonly (Buffer | null)[]): void {
    const packet = Buffer.concat(
      cells.flatMap((cell) => {
        if (cell === null) return [Buffer.of(251)];
        const header = Buffer.alloc(9);
        header[0] = 254;
        header.writeUIntLE(cell.length, 1, 6);
        return [header, cell];
      }),
    );
    this.add(packet, 0, packet.length);
  }

  /** The rows so far, if there are any. */
  take(): Batch | undefined {
    if (this.rows === 0) return undefined;
    const batch = textBatch(this.schema, this.out.subarray(0, this.length), this.rows);
    this.begun = true;
    this.out = NOTHING;
    this.length = 0;
    this.rows = 0;
    return batch;
  }

  private grow(needed: number): void {
    const larger = this.memory(Math.max(needed, this.begun ? ROOMY : Math.min(this.out.length * 4 + 16_384, ROOMY)));
    this.out.copy(larger, 0, 0, this.length);
    this.out = larger;
    this.outWords = wordsOf(larger);
  }
}
