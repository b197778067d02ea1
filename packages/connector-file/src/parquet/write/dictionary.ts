import type { ColumnValues } from './values.js';

const HASH_FACTOR = 0x9e3779b1 | 0;
/** Values are looked up this many at a time. A column is given up if hardly any recurs in about its first eighth. */
const STEP = 2048;

/** The bits of a number below `count`. Some readers cannot take none. */
export const bitsFor = (count: number): number => Math.max(1, 32 - Math.clz32(count - 1));

/** Finds the distinct values of one column after another, by their bytes, so that -0 is not 0. */
export class Dictionary {
  /** For each entry, the first value that it stands for. */
  entries = new Int32Array(0);
  /** For each value, its entry. */
  indexes = new Int32Array(0);

  private firsts = new Int32Array(0);
  private numbers = new Int32Array(0);
  /** For each entry, its two halves if it has at most eight bytes, and else its hash and its size. */
  private keys = new Int32Array(0);
  /** An entry plus 1, or 0. */
  private slots = new Int32Array(0);

  /** False unless the dictionary and the indexes take at most half the bytes of the plain values. */
  build(column: ColumnValues): boolean {
    const { count } = column;
    if (count < 2) return false;
    const bits = bitsFor(count) + 1;
    if (this.slots.length < 2 ** bits) {
      this.slots = new Int32Array(2 ** bits);
      this.keys = new Int32Array(2 ** bits);
      this.firsts = new Int32Array(2 ** (bits - 1));
      this.numbers = new Int32Array(2 ** (bits - 1));
    }
    this.slots.fill(0, 0, 2 ** bits);
    const distinct = this.addAll(column, bits);
    if (distinct === 0) return false;
    this.entries = this.firsts.subarray(0, distinct);
    this.indexes = this.numbers.subarray(0, count);
    return column.sizeOfAll() >= 2 * (column.sizeOfAll(this.entries) + (count * bitsFor(distinct)) / 8);
  }

  /** Gives the number of entries, or 0 if it gives up. */
  private addAll(column: ColumnValues, bits: number): number {
    const { count } = column;
    const trial = Math.max(1, Math.round(count / 8 / STEP)) * STEP;
    let distinct = 0;
    for (let start = 0; start < count; start += STEP) {
      if (start === trial && distinct > trial * 0.9) return 0;
      const end = Math.min(start + STEP, count);
      distinct =
        column.variable || column.width > 8
          ? this.addBytes(column, start, end, distinct, bits)
          : this.addNumbers(column, start, end, distinct, bits);
    }
    return distinct;
  }

  /** Looks up some of the values, and gives the number of entries after them. A loop shared with `addBytes` is slower. */
  private addNumbers({ view, width }: ColumnValues, start: number, end: number, known: number, bits: number): number {
    const { slots, firsts, numbers, keys } = this;
    const mask = (1 << bits) - 1;
    let distinct = known;
    for (let i = start; i < end; i++) {
      // Of four bytes, both halves are the whole.
      const low = view.getInt32(i * width, true);
      const high = view.getInt32(i * width + width - 4, true);
      let slot = Math.imul(low + Math.imul(high ^ (high >> 15), 0x2c1b3c6e), HASH_FACTOR) >>> (32 - bits);
      let entry = slots[slot] - 1;
      while (entry !== -1 && (keys[entry * 2] !== low || keys[entry * 2 + 1] !== high)) {
        slot = (slot + 1) & mask;
        entry = slots[slot] - 1;
      }
      if (entry === -1) {
        entry = distinct++;
        slots[slot] = distinct;
        firsts[entry] = i;
        keys[entry * 2] = low;
        keys[entry * 2 + 1] = high;
      }
      numbers[i] = entry;
    }
    return distinct;
  }

  private addBytes(column: ColumnValues, start: number, end: number, known: number, bits: number): number {
    const { slots, firsts, numbers, keys } = this;
    const { view, width, variable } = column;
    const bytes = variable ? column.text : view;
    const mask = (1 << bits) - 1;
    let distinct = known;
    for (let i = start; i < end; i++) {
      const from = variable ? view.getInt32(i * 8, true) : i * width;
      const size = variable ? view.getInt32(i * 8 + 4, true) : width;
      const hash = hashOf(bytes, from, size);
      let slot = hash >>> (32 - bits);
      let entry = slots[slot] - 1;
      for (; entry !== -1; slot = (slot + 1) & mask, entry = slots[slot] - 1) {
        if (keys[entry * 2] !== hash || keys[entry * 2 + 1] !== size) continue;
        const other = firsts[entry];
        if (size <= 4 || equal(bytes, from, variable ? view.getInt32(other * 8, true) : other * width, size)) break;
      }
      if (entry === -1) {
        entry = distinct++;
        slots[slot] = distinct;
        firsts[entry] = i;
        keys[entry * 2] = hash;
        keys[entry * 2 + 1] = size;
      }
      numbers[i] = entry;
    }
    return distinct;
  }
}

/** No two values of one size have the same hash if that size is at most four. */
function hashOf(bytes: DataView, from: number, size: number): number {
  let hash = 0;
  if (size < 4) {
    for (let i = 0; i < size; i++) hash = (hash << 8) | bytes.getUint8(from + i);
    return Math.imul(hash, HASH_FACTOR);
  }
  const last = from + size - 4;
  for (let at = from; at < last; at += 4) hash = Math.imul(hash ^ (hash >> 15) ^ bytes.getInt32(at, true), HASH_FACTOR);
  return Math.imul(hash ^ (hash >> 15) ^ bytes.getInt32(last, true), HASH_FACTOR);
}

/** For four bytes or more. */
function equal(bytes: DataView, a: number, b: number, size: number): boolean {
  const last = size - 4;
  for (let i = 0; i < last; i += 4) if (bytes.getInt32(a + i, true) !== bytes.getInt32(b + i, true)) return false;
  return bytes.getInt32(a + last, true) === bytes.getInt32(b + last, true);
}
