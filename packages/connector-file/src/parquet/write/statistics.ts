import { viewOf } from '../view.js';
import type { ColumnMetaData } from './layout.js';
import type { ColumnValues } from './values.js';

type Statistics = NonNullable<ColumnMetaData['statistics']> & { nan_count?: bigint };
type Bound = NonNullable<Statistics['min_value']>;

/** The least and greatest value of every row group stay in memory until the end, so long ones are not recorded. */
const LONGEST_BOUND = 256;

/** Finds the places of the least and the greatest value, among all or among `some`. Both start as 0. */
type Search = (column: ColumnValues, some: Int32Array | undefined, count: number, found: Int32Array) => void;

const searchIntegers: Search = ({ view, width, unsigned }, some, count, found) => {
  // With its top bit flipped, an unsigned number sorts as a signed one.
  const flip = unsigned ? 1 << 31 : 0;
  let leastHigh = view.getInt32(width - 4, true) ^ flip;
  let leastLow = view.getInt32(0, true) ^ (1 << 31);
  let greatestHigh = leastHigh;
  let greatestLow = leastLow;
  for (let i = 1; i < count; i++) {
    const place = some ? some[i] : i;
    const high = view.getInt32(place * width + width - 4, true) ^ flip;
    const low = view.getInt32(place * width, true) ^ (1 << 31);
    if (high < leastHigh || (high === leastHigh && low < leastLow)) {
      found[0] = place;
      leastHigh = high;
      leastLow = low;
    } else if (high > greatestHigh || (high === greatestHigh && low > greatestLow)) {
      found[1] = place;
      greatestHigh = high;
      greatestLow = low;
    }
  }
};

/** Bytes sort as unsigned, once the bits `flip` of the first are flipped. */
function isBefore({ view, text, variable }: ColumnValues, flip: number, a: number, b: number): boolean {
  const bytes = variable ? text : view;
  const fromA = variable ? view.getInt32(a * 8, true) : a * 16;
  const fromB = variable ? view.getInt32(b * 8, true) : b * 16;
  const sizeA = variable ? view.getInt32(a * 8 + 4, true) : 16;
  const sizeB = variable ? view.getInt32(b * 8 + 4, true) : 16;
  for (let i = 0; i < sizeA && i < sizeB; i++) {
    const x = bytes.getUint8(fromA + i);
    const y = bytes.getUint8(fromB + i);
    if (x !== y) return i === 0 ? (x ^ flip) < (y ^ flip) : x < y;
  }
  return sizeA < sizeB;
}

const searchBytes: Search = (column, some, count, found) => {
  // A decimal starts with its sign.
  const flip = column.layout.notation === 'wide-decimal' ? 128 : 0;
  for (let i = 1; i < count; i++) {
    const place = some ? some[i] : i;
    if (isBefore(column, flip, place, found[0])) found[0] = place;
    else if (isBefore(column, flip, found[1], place)) found[1] = place;
  }
};

/** As the library takes it. */
function boundAt(column: ColumnValues, place: number): Bound {
  const bytes = column.bytesOf(place).slice();
  const view = viewOf(bytes);
  if (column.layout.notation === 'wide-decimal') return (view.getBigInt64(0) << 64n) | view.getBigUint64(8);
  const { type, converted_type: converted } = column.layout.element;
  if (type === 'BOOLEAN') return bytes[0] === 1;
  // It would take a number for a decimal that is yet to be scaled.
  if (type === 'INT32') return converted === 'DECIMAL' ? BigInt(view.getInt32(0, true)) : view.getInt32(0, true);
  return type === 'INT64' ? view.getBigInt64(0, true) : bytes;
}

function floatBounds({ view, width, length }: ColumnValues): Statistics | undefined {
  let [least, greatest] = [Infinity, -Infinity];
  for (let at = 0; at < length; at += width) {
    const value = width === 8 ? view.getFloat64(at, true) : view.getFloat32(at, true);
    // Statistics leave NaN out, so a reader that looks for it would skip its row group.
    if (Number.isNaN(value)) return undefined;
    if (value < least) least = value;
    if (value > greatest) greatest = value;
  }
  // Either zero may be among the values, whichever was seen first.
  return { min_value: least === 0 ? -0 : least, max_value: greatest === 0 ? 0 : greatest, nan_count: 0n };
}

function boundsOf(column: ColumnValues, distinct: Int32Array | undefined): Statistics | undefined {
  const { notation } = column.layout;
  if (notation === 'float') return floatBounds(column);
  const search = column.variable || column.width === 16 ? searchBytes : searchIntegers;
  const found = new Int32Array(2);
  search(column, distinct, distinct?.length ?? column.count, found);
  const places = [...found];
  if (places.some((place) => column.bytesOf(place).length > LONGEST_BOUND)) return undefined;
  const [least, greatest] = places.map((place) => boundAt(column, place));
  return { min_value: least, max_value: greatest };
}

/** `distinct` has a place for each distinct value, the first of them 0, if those are known. */
export function statisticsOf(column: ColumnValues, rows: number, distinct?: Int32Array): Statistics | undefined {
  const { notation, element } = column.layout;
  if (notation === 'binary' || element.converted_type === 'JSON') return undefined;
  const bounds = column.count === 0 ? {} : boundsOf(column, distinct);
  return bounds && { ...bounds, null_count: BigInt(rows - column.count) };
}
