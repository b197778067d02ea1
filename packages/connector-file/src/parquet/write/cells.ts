// This is the hot loop of writing Parquet. It goes from the bytes of canonical text to those of the plain encoding, and makes
// a string only of a rare or a wide value. Its test has DuckDB read the same texts.

import { readClock, readDay, ticksPerDay } from '../calendar.js';
import type { Notation } from './layout.js';
import type { ColumnValues } from './values.js';

const [TAB, LF, CR, SPACE, MINUS, DOT, ZERO, BACKSLASH, LETTER_N] = [9, 10, 13, 32, 45, 46, 48, 92, 78];

/** A cell that its column cannot hold. The thread does not load core, so this is none of its errors. */
export class Unstorable extends Error {}

/** Adds the cell at `start`, which is not NULL, to its column. Gives the offset of the tab or line feed that ends it. */
type CellReader = (text: Buffer, start: number, column: ColumnValues) => number;

const POWERS = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
/** The same, modulo 2³². */
const LOW_POWERS = Int32Array.from(POWERS, (_, exponent) => Number(BigInt.asIntN(32, 10n ** BigInt(exponent))));

function endOf(text: Buffer, from: number): number {
  let at = from;
  while (text[at] !== TAB && text[at] !== LF && at < text.length) at++;
  return at;
}

const cellAt = (text: Buffer, start: number): string => text.toString('utf8', start, endOf(text, start));

function refuse(text: Buffer, start: number, { layout }: ColumnValues, problem = 'is not a value of its type'): never {
  throw new Unstorable(`${layout.element.name}: '${cellAt(text, start).slice(0, 60)}' ${problem}.`);
}

/** Adds an integer of 64 bits, of which `low` has the last 32 exactly. `rough` is near enough to tell the others. */
function addLong(column: ColumnValues, low: number, rough: number): number {
  const high = Math.round((rough - (low >>> 0)) / 2 ** 32);
  column.view.setInt32(column.length, low, true);
  column.view.setInt32(column.length + 4, high, true);
  column.length += 8;
  return high;
}

/** A boolean, an integer, or a decimal of up to 18 digits. */
const readNumber: CellReader = (text, start, column) => {
  const negative = text[start] === MINUS;
  const first = negative ? start + 1 : start;
  let at = first;
  let low = 0;
  let digit = text[at] - ZERO;
  for (; digit >>> 0 <= 9; digit = text[++at] - ZERO) low = (Math.imul(low, 10) + digit) | 0;
  const digits = at - first + column.scale;
  let missing = column.scale;
  if (digit === DOT - ZERO) {
    for (digit = text[++at] - ZERO; digit >>> 0 <= 9 && missing > 0; digit = text[++at] - ZERO, missing--)
      low = (Math.imul(low, 10) + digit) | 0;
    while (text[at] === ZERO) at++;
  }
  if (at === first || text[at] > LF) refuse(text, start, column);
  low = Math.imul(low, negative ? -LOW_POWERS[missing] | 0 : LOW_POWERS[missing]);
  if (digits > 9 || (negative && column.unsigned)) addLarge(text, start, low, column);
  else {
    const { view, length, width } = column;
    view.setInt32(length, low, true);
    if (width === 8) view.setInt32(length + 4, low >> 31, true);
    column.length = length + width;
  }
  return at;
};

function addLarge(text: Buffer, start: number, low: number, column: ColumnValues): void {
  const negative = text[start] === MINUS;
  let rough = 0;
  let at = negative ? start + 1 : start;
  for (; text[at] >= ZERO; at++) rough = rough * 10 + (text[at] - ZERO);
  if (text[at] === DOT) at++;
  for (let i = 0; i < column.scale; i++) rough = rough * 10 + (text[at] >= ZERO ? text[at++] - ZERO : 0);
  let top = negative ? -rough : rough;
  if (column.width === 8) top = addLong(column, low, top);
  else {
    column.view.setInt32(column.length, low, true);
    column.length += 4;
  }
  if (top !== (column.unsigned ? top >>> 0 : top | 0)) refuse(text, start, column, 'is out of range');
}

/** In 16 bytes, the highest first. */
const readWideDecimal: CellReader = (text, start, column) => {
  const { view, length, scale } = column;
  const negative = text[start] === MINUS;
  const first = negative ? start + 1 : start;
  // Four parts of 32 bits, from `a`, the lowest. A double holds the product of one with a million.
  let [a, b, c, d] = [0, 0, 0, 0];
  let at = first;
  let missing = -1;
  while (missing !== 0) {
    let chunk = 0;
    let factor = 1;
    for (; factor < 1e6; factor *= 10) {
      if (missing === -1 && (text[at] - ZERO) >>> 0 > 9) {
        missing = scale;
        if (text[at] === DOT) at++;
      }
      if (missing === 0) break;
      chunk = chunk * 10 + ((text[at] - ZERO) >>> 0 <= 9 ? text[at++] - ZERO : 0);
      if (missing > 0) missing--;
    }
    a = a * factor + (negative ? -chunk : chunk);
    b = b * factor + Math.floor(a / 2 ** 32);
    c = c * factor + Math.floor(b / 2 ** 32);
    d = d * factor + Math.floor(c / 2 ** 32);
    a >>>= 0;
    b >>>= 0;
    c >>>= 0;
  }
  while (text[at] === ZERO) at++;
  if (at === first || text[at] > LF || d !== (d | 0)) refuse(text, start, column);
  view.setInt32(length, d);
  view.setUint32(length + 4, c);
  view.setUint32(length + 8, b);
  view.setUint32(length + 12, a);
  column.length += 16;
  return at;
};

const readFloat: CellReader = (text, start, column) => {
  const first = text[start] === MINUS ? start + 1 : start;
  let at = first;
  let point = -1;
  let value = 0;
  for (; ; at++) {
    const digit = text[at] - ZERO;
    if (digit >>> 0 <= 9) value = value * 10 + digit;
    else if (digit === DOT - ZERO && point === -1) point = at + 1;
    else break;
  }
  // The quotient of two doubles that are exact is rounded correctly.
  if (text[at] <= LF && at > first && value < 2 ** 53 && at - first < POWERS.length) {
    if (point !== -1) value /= POWERS[at - point];
    if (first > start) value = -value;
  } else {
    at = endOf(text, at);
    const cell = text.toString('latin1', start, at);
    value = Number(cell);
    if (cell === '' || (Number.isNaN(value) && cell !== 'NaN')) refuse(text, start, column);
  }
  if (column.width === 8) column.view.setFloat64(column.length, value, true);
  else column.view.setFloat32(column.length, value, true);
  column.length += column.width;
  return at;
};

export const twoDigits = (text: Buffer, at: number): number => (text[at] - ZERO) * 10 + (text[at + 1] - ZERO);

/** For each month of the years up to 9999 that has come up, the day before it, plus `KNOWN`. */
const monthStarts = new Int32Array(10_000 * 16);
const KNOWN = 1 << 20;

/** For a date whose year has four digits and is not BC. */
function dayAt(text: Buffer, start: number): number {
  const month = (twoDigits(text, start) * 100 + twoDigits(text, start + 2)) * 16 + twoDigits(text, start + 5);
  monthStarts[month] ||= readDay(`${text.toString('latin1', start, start + 8)}01`) - 1 + KNOWN;
  return monthStarts[month] - KNOWN + twoDigits(text, start + 8);
}

const readDate: CellReader = (text, start, column) => {
  const usual = text[start + 4] === MINUS && text[start + 7] === MINUS && text[start + 10] <= LF;
  const day = usual ? dayAt(text, start) : readDay(cellAt(text, start));
  if (!(Math.abs(day) < 2 ** 31 - 1))
    refuse(text, start, column, "is outside Parquet's dates. Cast the column to text");
  column.view.setInt32(column.length, day, true);
  column.length += 4;
  return usual ? start + 10 : endOf(text, start);
};

/** Adds the moment at which the clock at `start` stands on a day. Gives the offset after the clock. */
function addMoment(text: Buffer, start: number, day: number, column: ColumnValues): number {
  const { scale } = column;
  const clock = twoDigits(text, start) * 3600 + twoDigits(text, start + 3) * 60 + twoDigits(text, start + 6);
  const seconds = day * 86_400 + clock;
  let at = start + 8;
  let ticks = 0;
  if (text[at] === DOT) {
    let missing = scale;
    for (at++; (text[at] - ZERO) >>> 0 <= 9 && missing > 0; at++, missing--) ticks = ticks * 10 + (text[at] - ZERO);
    ticks = Math.imul(ticks, LOW_POWERS[missing]);
  }
  addLong(column, (Math.imul(seconds, LOW_POWERS[scale]) + ticks) | 0, seconds * POWERS[scale] + ticks);
  return at;
}

const readTime: CellReader = (text, start, column) => {
  if (text[start + 2] !== 58 || text[start + 5] !== 58) refuse(text, start, column);
  return endOf(text, addMoment(text, start, 0, column));
};

/** The ticks of a timestamp since 1970, if 64 bits hold them. The outermost values stand for infinity in other readers. */
export function ticksOf(text: string, digits: number): bigint | undefined {
  const ticks = BigInt(readDay(text)) * ticksPerDay(digits) + BigInt(readClock(text, digits));
  return ticks > 1n - 2n ** 63n && ticks < 2n ** 63n - 1n ? ticks : undefined;
}

export const beyondTimestamps = (digits: number): string =>
  `is outside the years that a Parquet timestamp with ${digits} decimals holds`;

const readTimestamp: CellReader = (text, start, column) => {
  if (text[start + 4] === MINUS && text[start + 10] === SPACE) {
    const day = dayAt(text, start);
    // Nanoseconds reach 106,751 days either way.
    if (column.scale < 9 || Math.abs(day) < 106_000) {
      const end = endOf(text, addMoment(text, start + 11, day, column));
      if (text[end - 3] !== SPACE) return end;
      // It is BC.
      column.length -= 8;
    }
  }
  const cell = cellAt(text, start);
  if (!/^\d+-\d\d-\d\d \d\d:\d\d:\d\d/.test(cell)) refuse(text, start, column);
  const ticks = ticksOf(cell, column.scale);
  if (ticks === undefined) refuse(text, start, column, `${beyondTimestamps(column.scale)}. Cast the column to text`);
  column.view.setBigInt64(column.length, ticks, true);
  column.length += 8;
  return endOf(text, start);
};

/** Negative for a byte that is no hexadecimal digit. */
const NIBBLES = Int8Array.from({ length: 256 }, (_, byte) => {
  const value = Number.parseInt(String.fromCharCode(byte), 16);
  return Number.isNaN(value) ? -1 : value;
});

const hexAt = (text: Buffer, at: number): number => (NIBBLES[text[at]] << 4) | NIBBLES[text[at + 1]];

const readUuid: CellReader = (text, start, column) => {
  let at = start;
  for (let i = 0; i < 16; i++, at += 2) {
    if (text[at] === MINUS) at++;
    const byte = hexAt(text, at);
    if (byte < 0) refuse(text, start, column);
    column.view.setUint8(column.length++, byte);
  }
  return at;
};

function addSpan(column: ColumnValues, start: number, end: number): void {
  column.view.setUint32(column.length, start, true);
  column.view.setUint32(column.length + 4, end - start, true);
  column.spanned += end - start;
  column.length += 8;
}

/** The cell starts with an escaped backslash and an x. */
const readBinary: CellReader = (text, start, column) => {
  if (text[start] !== BACKSLASH || text[start + 1] !== BACKSLASH) refuse(text, start, column);
  let at = start + 3;
  let to = start;
  for (; text[at] > LF; at += 2) {
    const byte = hexAt(text, at);
    if (byte < 0) throw new Unstorable(`${column.layout.element.name}: a binary value is not in hexadecimal digits.`);
    text[to++] = byte;
  }
  addSpan(column, start, to);
  return at;
};

/** Looks at four bytes at a time for a backslash or a byte up to the line feed. It may stop short of the text's last four. */
function skipPlain(text: DataView, start: number, length: number): number {
  let at = start;
  for (; at + 4 <= length; at += 4) {
    const word = text.getInt32(at, true);
    const other = word ^ 0x5c5c5c5c;
    const found = (((word - 0x0b0b0b0b) & ~word) | ((other - 0x01010101) & ~other)) & 0x80808080;
    if (found !== 0) return at + 3 - (Math.clz32(found & -found) >> 3);
  }
  return at;
}

const readText: CellReader = (text, start, column) => {
  let at = skipPlain(column.text, start, text.length);
  let byte = text[at];
  let to = at;
  for (; byte > LF || byte < TAB; byte = text[++at]) {
    if (byte === BACKSLASH) {
      byte = text[++at];
      byte = byte === 116 ? TAB : byte === 110 ? LF : byte === 114 ? CR : byte;
    }
    text[to++] = byte;
  }
  addSpan(column, start, to);
  return at;
};

const READERS: Record<Notation, CellReader> = {
  number: readNumber,
  'wide-decimal': readWideDecimal,
  float: readFloat,
  date: readDate,
  time: readTime,
  timestamp: readTimestamp,
  uuid: readUuid,
  binary: readBinary,
  text: readText,
};

/** Adds each cell of the rows to its column. The text is of no further use to anyone else. */
export function readCells(text: Buffer, rows: number, columns: readonly ColumnValues[]): void {
  const readers = columns.map(({ layout }) => READERS[layout.notation]);
  let at = 0;
  for (let row = 0; row < rows; row++) at = readRow(text, at, row, columns, readers);
  if (at !== text.length) throw new Unstorable('A batch has more lines than rows.');
}

function readRow(
  text: Buffer,
  start: number,
  row: number,
  columns: readonly ColumnValues[],
  readers: readonly CellReader[],
): number {
  const last = columns.length - 1;
  let at = start;
  for (let i = 0; i <= last; i++) {
    if (text[at] === BACKSLASH && text[at + 1] === LETTER_N) {
      columns[i].addNull(row);
      at += 2;
    } else at = readers[i](text, at, columns[i]);
    if (text[at++] !== (i === last ? LF : TAB))
      throw new Unstorable(`${columns[i].layout.element.name}: a row does not have one cell for each column.`);
  }
  return at;
}
