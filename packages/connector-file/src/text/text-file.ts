import { isAscii, isUtf8 } from 'node:buffer';
import { advise, option, RowferryError, type RunContext, type Text } from '@rowferry/core/connector';
import { bytesOf, type InputFile } from '../files/input.js';
import { converterFor, guessEncoding, isUtf8Name, markedEncoding, UTF8, unmarkedUtf16 } from './encodings.js';

/** Thrown once all the text before the fault has been given, so that the reader can tell its line. */
export class Undecodable extends Error {
  constructor(readonly problem: Text) {
    super();
  }
}

const SAMPLE_BYTES = 1 << 16;
const NOT_TEXT: [hex: string, what: string][] = [
  ['504b0304', 'a ZIP archive or an Excel workbook. Unpack it, or save it as CSV'],
  ['d0cf11e0', 'an Excel workbook. Save it as CSV'],
  ['5041523115', 'a Parquet file. Read it as one'],
];

/** The length of the bytes without a character that is cut off at their end. */
function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= Math.min(3, bytes.length); back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

/** The lines before the first that is not UTF-8. */
function validLines(bytes: Buffer): Buffer {
  let start = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] !== 10 && bytes[at] !== 13) continue;
    if (!isUtf8(bytes.subarray(start, at))) break;
    start = at + 1;
  }
  return bytes.subarray(0, start);
}

/** A file as UTF-8, whatever it is stored as. Offsets count bytes of that UTF-8, with its byte-order mark. */
export class TextFile {
  /** Unknown for as long as all that has been read is ASCII. */
  private encoding: string | undefined;
  private begun = false;

  constructor(
    readonly input: InputFile,
    given: string | undefined,
    readonly warn: RunContext['warn'],
  ) {
    this.encoding = given !== undefined && isUtf8Name(given) ? UTF8 : given;
  }

  /** Whether reading can start at any offset. To be trusted once the whole file has been read. */
  get seekable(): boolean {
    return !this.input.gzip && (this.encoding ?? UTF8) === UTF8;
  }

  /** A part of a seekable file that has been read whole before. */
  range(start: number, end: number): AsyncIterable<Buffer> {
    return bytesOf(this.input, start, end);
  }

  async *from(start: number): AsyncGenerator<Buffer> {
    let offset = 0;
    for await (const chunk of this.decode(bytesOf(this.input))) {
      if (offset + chunk.length > start) yield chunk.subarray(Math.max(0, start - offset));
      offset += chunk.length;
    }
  }

  async *decode(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let decoder: { write(bytes: Buffer): string; end(): string | undefined } | undefined;
    let held: Buffer = Buffer.alloc(0);
    let halfPair = '';
    let length = 0;
    for await (const chunk of withEnd(chunks)) {
      const last = chunk === undefined;
      if (chunk) held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
      length += chunk?.length ?? 0;
      if (!this.settle(held, last)) {
        held = Buffer.from(held);
        continue;
      }
      if (this.encoding === undefined || this.encoding === UTF8) {
        const whole = held.subarray(0, last ? held.length : wholeCharacters(held));
        held = Buffer.from(held.subarray(whole.length));
        const valid = isUtf8(whole);
        yield valid ? whole : validLines(whole);
        if (!valid) throw this.undecodable();
        continue;
      }
      decoder ??= (await converterFor(this.encoding)).getDecoder(this.encoding, { stripBOM: false });
      const decoded: string = halfPair + decoder.write(held) + (last ? (decoder.end() ?? '') : '');
      halfPair = !last && /[\ud800-\udbff]/.test(decoded.slice(-1)) ? decoded.slice(-1) : '';
      const text = decoded.slice(0, decoded.length - halfPair.length);
      held = held.subarray(held.length);
      const unicode = /^u(?:tf|cs)/i.test(this.encoding);
      const fault = text.search(unicode ? /\p{Surrogate}/u : /\ufffd/);
      yield Buffer.from(fault === -1 ? text : text.slice(0, fault));
      if (fault !== -1 || (last && /^utf-?(?:16|32)/i.test(this.encoding) && length % 2 === 1))
        throw this.undecodable();
    }
  }

  /** Decides the encoding as soon as it matters. False if that takes more bytes. */
  private settle(bytes: Buffer, last: boolean): boolean {
    if (!this.begun) {
      if (bytes.length < 1024 && !last) return false;
      const other = NOT_TEXT.find(([hex]) => bytes.toString('hex', 0, 5).startsWith(hex));
      if (other) throw new RowferryError('format', `${this.input.label} is not text but ${other[1]}.`);
      this.encoding = markedEncoding(bytes) ?? this.encoding ?? unmarkedUtf16(bytes);
      this.begun = true;
    }
    if (this.encoding !== undefined || isAscii(bytes)) return true;
    const first = bytes.findIndex((byte) => byte > 127);
    if (bytes.length - first < SAMPLE_BYTES && !last) return false;
    let end = Math.min(bytes.length, first + SAMPLE_BYTES);
    while (end < bytes.length && bytes[end] >= 0x40) end++;
    const sample = bytes.subarray(Math.max(0, first - 1), end);
    const guess = isUtf8(sample.subarray(0, last ? undefined : wholeCharacters(sample)))
      ? undefined
      : guessEncoding(sample);
    const advice = advise`If that is wrong, pass ${option('encoding')}`;
    if (guess) this.warn(advise`${this.input.label} is not UTF-8, and was read as ${guess}. ${advice}.`);
    this.encoding = guess ?? UTF8;
    return true;
  }

  private undecodable(): Undecodable {
    const advice = advise`Pass ${option('encoding')} with the one that it was saved in, such as windows-1252, gbk or shift_jis`;
    return new Undecodable(advise`the text is not valid ${this.encoding?.toUpperCase()}. ${advice}`);
  }
}

async function* withEnd<T>(items: AsyncIterable<T>): AsyncGenerator<T | undefined> {
  yield* items;
  yield undefined;
}
