// These are the hot loops of reading Parquet. They write the usual values of the usual types as bytes, since a string for
// each cell took five times as long. Any other value, and so any wrong one, is left to `format` in read-types.ts, to which
// their test holds them.

import { isUtf8 } from 'node:buffer';
import type { LogicalType } from '@rowferry/core/connector';
import { viewOf } from '../view.js';
import { ByteArrays } from './byte-arrays.js';
import type { Cells } from './cells.js';
import { isPlainDay, POWERS, putClock, putDay, putFraction, putPadded, putWhole } from './digits.js';
import { Int96s, JULIAN_1970 } from './int96.js';
import type { Values } from './values.js';
import { putWideDecimal, WIDE_BYTES } from './wide-decimal.js';

/**
 * Adds a page's values from `from` on to the cells, and gives the first that it has not added. It stops at `to`, at a
 * value that it leaves to `format`, and once the cells take `most` bytes.
 */
export type Spell = (from: number, to: number, cells: Cells, most: number) => number;

const [SPACE, MINUS, POINT, ZERO, BACKSLASH] = [32, 45, 46, 48, 92];
/** Room for any number or timestamp that is written here, with its tab and the bytes that are spoiled after it. */
const WIDEST = 44;
const UTC = Buffer.from('+00\t').readInt32LE();
const HEX_MARK = Buffer.from('\\\\x\t').readInt32LE();
const HEX = new Uint16Array(256).map((_, byte) => Buffer.from(byte.toString(16).padStart(2, '0')).readUInt16LE());
/** For each byte, the letter of its escape, if it has one. */
const ESCAPES = Object.assign(new Uint8Array(256), { 9: 116, 10: 110, 13: 114, 92: 92 });

/** Integers of 32 bits, or with a `stride` of 2 the halves of integers of 64, the lower first. */
interface Words {
  readonly words: Int32Array;
  readonly stride: number;
}

function wordsOf(values: Values): Words | undefined {
  if (values instanceof Int32Array) return { words: values, stride: 1 };
  if (!(values instanceof BigInt64Array)) return undefined;
  return { words: new Int32Array(values.buffer, values.byteOffset, values.length * 2), stride: 2 };
}

/** Exact if the result is a safe integer. */
const numberAt = (words: Int32Array, stride: number, i: number): number =>
  stride === 1 ? words[i] : words[2 * i + 1] * 2 ** 32 + (words[2 * i] >>> 0);

/** The remainder of the last `divide`. */
const remainder = new Int32Array(1);

/** Divides an integer of 64 bits by at most 10⁹, rounding down. Two steps keep every number exact. */
function divide(words: Int32Array, i: number, divisor: number): number {
  const top = words[2 * i + 1] * 65_536 + (words[2 * i] >>> 16);
  const high = Math.floor(top / divisor);
  const rest = (top - high * divisor) * 65_536 + (words[2 * i] & 0xffff);
  const low = Math.floor(rest / divisor);
  remainder[0] = rest - low * divisor;
  return high * 65_536 + low;
}

function integers({ words, stride }: Words, signed: boolean, from: number, to: number, cells: Cells): number {
  const { view } = cells;
  for (let i = from, at = cells.length; i < to; i++) {
    const value = numberAt(words, stride, i);
    if (value < 0) {
      if (!signed || value < Number.MIN_SAFE_INTEGER) return i;
      view.setUint8(at++, MINUS);
    }
    if (value <= Number.MAX_SAFE_INTEGER) at = cells.end(putWhole(view, at, Math.abs(value)));
    else at = cells.end(putPadded(view, putWhole(view, at, divide(words, i, 1e9)), remainder[0], 9));
  }
  return to;
}

/** Units of less than 2⁵², with a scale of at most 15. */
function putDecimal(view: DataView, from: number, units: number, scale: number): number {
  if (units < 0) view.setUint8(from, MINUS);
  const size = Math.abs(units);
  const whole = Math.floor(size / POWERS[scale]);
  const at = putWhole(view, units < 0 ? from + 1 : from, whole);
  if (scale === 0) return at;
  view.setUint8(at, POINT);
  return putPadded(view, at + 1, size - whole * POWERS[scale], scale);
}

/** `putDecimal` takes the units of a type that are less than this in size. */
const limitOf = ({ precision = 0, scale = 0 }: LogicalType): number =>
  scale >= POWERS.length ? 0 : (POWERS[precision] ?? 2 ** 52);

function decimals({ words, stride }: Words, type: LogicalType, from: number, to: number, cells: Cells): number {
  const [limit, scale] = [limitOf(type), type.scale ?? 0];
  for (let i = from, at = cells.length; i < to; i++) {
    const units = numberAt(words, stride, i);
    if (Math.abs(units) >= limit) return i;
    at = cells.end(putDecimal(cells.view, at, units, scale));
  }
  return to;
}

/** Their units are big-endian integers of any length. */
function byteDecimals(values: ByteArrays, type: LogicalType, from: number, to: number, cells: Cells): number {
  const { bytes, starts, gap } = values;
  const { precision = 0, scale = 0 } = type;
  const limit = limitOf(type);
  for (let i = from, at = cells.length; i < to; i++) {
    const start = starts[i];
    const end = starts[i + 1] - gap;
    let units = start < end && bytes[start] > 127 ? -1 : 0;
    for (let next = start; next < end; next++) units = units * 256 + bytes[next];
    if (Math.abs(units) < limit) at = putDecimal(cells.view, at, units, scale);
    else if (end - start > WIDE_BYTES || scale > 38) return i;
    else at = putWideDecimal(cells.bytes, at, bytes, start, end, precision, scale);
    if (at === -1) return i;
    at = cells.end(at);
  }
  return to;
}

/** No two numbers of up to 15 digits are the same double, so one that gives the value is its shortest spelling. */
function floats(values: Float32Array | Float64Array, from: number, to: number, cells: Cells): number {
  const { view } = cells;
  for (let i = from, at = cells.length; i < to; i++) {
    const size = Math.abs(values[i]);
    const millionths = Math.floor(size * 1e6 + 0.5);
    if (!(size < 1e9 && millionths / 1e6 === size)) return i;
    if (1 / values[i] < 0) view.setUint8(at++, MINUS);
    const whole = Math.floor(size);
    at = cells.end(putFraction(view, putWhole(view, at, whole), millionths - whole * 1e6, 6));
  }
  return to;
}

function booleans(values: ArrayLike<unknown>, from: number, to: number, cells: Cells): number {
  for (let i = from, at = cells.length; i < to; i++) {
    cells.bytes[at] = values[i] ? ZERO + 1 : ZERO;
    at = cells.end(at + 1);
  }
  return to;
}

function dates(days: Int32Array, from: number, to: number, cells: Cells): number {
  for (let i = from, at = cells.length; i < to; i++) {
    if (!isPlainDay(days[i])) return i;
    at = cells.end(putDay(cells.view, at, days[i]));
  }
  return to;
}

function putTime(view: DataView, at: number, ticks: number, precision: number): number {
  const seconds = Math.floor(ticks / POWERS[precision]);
  return putFraction(view, putClock(view, at, seconds | 0), ticks - seconds * POWERS[precision], precision);
}

function times({ words, stride }: Words, precision: number, from: number, to: number, cells: Cells): number {
  for (let i = from, at = cells.length; i < to; i++) {
    const ticks = numberAt(words, stride, i);
    if (ticks < 0 || ticks > 86_400 * POWERS[precision]) return i;
    at = cells.end(putTime(cells.view, at, ticks, precision));
  }
  return to;
}

function int96s(source: DataView, from: number, to: number, cells: Cells): number {
  const { view } = cells;
  for (let i = from, at = cells.length; i < to; i++) {
    const ticks = source.getInt32(12 * i + 4, true) * 2 ** 32 + source.getUint32(12 * i, true);
    const days = source.getInt32(12 * i + 8, true) - JULIAN_1970;
    if (ticks < 0 || ticks >= 86_400e9 || !isPlainDay(days)) return i;
    at = putDay(view, at, days);
    view.setUint8(at, SPACE);
    at = cells.end(putTime(view, at + 1, ticks, 9));
  }
  return to;
}

function timestamps(words: Int32Array, type: LogicalType, from: number, to: number, cells: Cells): number {
  const { precision = 0 } = type;
  const utc = type.kind === 'timestamptz';
  const { view } = cells;
  for (let i = from, at = cells.length; i < to; i++) {
    // In nanoseconds, the ticks that stand for infinity are those of an ordinary year.
    const top = words[2 * i + 1];
    if (top === 2 ** 31 - 1 || top === -(2 ** 31)) return i;
    const seconds = divide(words, i, POWERS[precision]);
    const days = Math.floor(seconds / 86_400);
    if (!isPlainDay(days)) return i;
    at = putDay(view, at, days | 0);
    view.setUint8(at, SPACE);
    at = putFraction(view, putClock(view, at + 1, (seconds - days * 86_400) | 0), remainder[0], precision);
    view.setInt32(at, UTC, true);
    at = cells.end(utc ? at + 3 : at);
  }
  return to;
}

function texts(values: ByteArrays, source: DataView, from: number, to: number, cells: Cells): number {
  const { bytes, starts, gap } = values;
  const { view, length: first } = cells;
  for (let i = from, at = first; i < to; i++) {
    const end = starts[i + 1] - gap;
    for (let next = starts[i]; next < end; ) {
      // Four bytes go at once if none of them is a backslash or below 14.
      for (; next + 4 <= end; next += 4, at += 4) {
        const word = source.getInt32(next, true);
        const marks = word ^ 0x5c5c5c5c;
        if ((((word - 0x0e0e0e0e) | (marks - 0x01010101)) & ~word & 0x80808080) !== 0) break;
        view.setInt32(at, word, true);
      }
      for (const stop = Math.min(end, next + 4); next < stop; next++) {
        const letter = ESCAPES[bytes[next]];
        if (letter !== 0) view.setUint8(at++, BACKSLASH);
        view.setUint8(at++, letter || bytes[next]);
      }
    }
    at = cells.end(at);
  }
  // With a tab between them, two broken texts cannot make a whole one.
  if (!isUtf8(cells.bytes.subarray(first, cells.length))) throw new Error('a text is not UTF-8');
  return to;
}

function hex({ bytes, starts, gap }: ByteArrays, uuid: boolean, from: number, to: number, cells: Cells): number {
  const { view } = cells;
  for (let i = from, at = cells.length; i < to; i++) {
    const start = starts[i];
    const length = starts[i + 1] - gap - start;
    if (uuid && length !== 16) return i;
    if (!uuid) {
      view.setInt32(at, HEX_MARK, true);
      at += 3;
    }
    for (let j = 0; j < length; j++, at += 2) {
      if (uuid && j >= 4 && j <= 10 && (j & 1) === 0) view.setUint8(at++, MINUS);
      view.setUint16(at, HEX[bytes[start + j]], true);
    }
    at = cells.end(at);
  }
  return to;
}

type Loop = (from: number, to: number, cells: Cells) => number;

const ofNumbers =
  (loop: Loop): Spell =>
  (from, to, cells) => {
    cells.reserve((to - from) * WIDEST);
    return loop(from, to, cells);
  };

/** A byte becomes at most two, and a value gains at most five. */
const ofBytes =
  ({ starts }: ByteArrays, loop: Loop): Spell =>
  (from, to, cells, most) => {
    const last = starts[from] + most - cells.length;
    let end = to;
    if (starts[to] > last) for (end = from + 1; end < to && starts[end] < last; ) end++;
    cells.reserve((starts[end] - starts[from]) * 2 + (end - from) * 5);
    return loop(from, end, cells);
  };

/** The fast way for a page of values, if there is one for their type and the way that they are stored. */
export function spellerOf(type: LogicalType, values: Values): Spell | undefined {
  const words = wordsOf(values);
  const arrays = values instanceof ByteArrays ? values : undefined;
  switch (type.kind) {
    case 'boolean':
      return ofNumbers((from, to, cells) => booleans(values as ArrayLike<unknown>, from, to, cells));
    case 'integer':
      return words && ofNumbers((from, to, cells) => integers(words, !type.unsigned, from, to, cells));
    case 'decimal':
      if (arrays) return ofNumbers((from, to, cells) => byteDecimals(arrays, type, from, to, cells));
      return words && ofNumbers((from, to, cells) => decimals(words, type, from, to, cells));
    case 'float':
      if (!(values instanceof Float64Array || values instanceof Float32Array)) return undefined;
      return ofNumbers((from, to, cells) => floats(values, from, to, cells));
    case 'date':
      return words?.stride === 1 ? ofNumbers((from, to, cells) => dates(words.words, from, to, cells)) : undefined;
    case 'time':
      return words && ofNumbers((from, to, cells) => times(words, type.precision ?? 0, from, to, cells));
    case 'timestamp':
    case 'timestamptz':
      if (values instanceof Int96s && type.kind === 'timestamp' && type.precision === 9) {
        return ofNumbers((from, to, cells) => int96s(values.view, from, to, cells));
      }
      if (words?.stride !== 2) return undefined;
      return ofNumbers((from, to, cells) => timestamps(words.words, type, from, to, cells));
    case 'text': {
      if (!arrays) return undefined;
      const source = viewOf(arrays.bytes);
      return ofBytes(arrays, (from, to, cells) => texts(arrays, source, from, to, cells));
    }
    case 'binary':
    case 'uuid':
      return arrays && ofBytes(arrays, (from, to, cells) => hex(arrays, type.kind === 'uuid', from, to, cells));
    default:
      return undefined;
  }
}
