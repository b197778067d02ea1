import { isAscii, isUtf8 } from 'node:buffer';
import type { Database, Statement } from 'better-sqlite3';
import { engineError } from './host.js';

export type Binding = keyof typeof BINDERS;

export interface InsertPlan {
  /** All that precedes VALUES. */
  readonly start: string;
  readonly bindings: readonly Binding[];
  /** How many go into one statement. */
  readonly rows: number;
}

/** Strings of this size are short-lived garbage, which one for a whole batch is not. */
const PIECE_BYTES = 1 << 15;

/** With no more characters than this, a number's digits and its power of ten are both exact in a double. */
const SHORT = 15;
const POWERS = Array.from({ length: SHORT }, (_, i) => Number(`1e${i}`));

const UNESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r' };

const unescaped = (cell: string): string => cell.replace(/\\(.)/gs, (_, letter) => UNESCAPES[letter] ?? letter);

/** The offset after the cell that is at `from`. */
function cellEnd(batch: Buffer, from: number): number {
  const line = batch.subarray(0, batch.indexOf(10, from) + 1 || batch.length);
  return line.indexOf(9, from) + 1 || line.length;
}

export function fitsInt64(text: string): boolean {
  const whole = /^(-?\d{1,19})(?:\.0*)?$/.exec(text)?.[1];
  return whole !== undefined && BigInt.asIntN(64, BigInt(whole)) === BigInt(whole);
}

/** SQLite would store NaN as NULL. */
function real(text: string): number {
  const value = Number(text);
  if (Number.isNaN(value)) throw Object.assign(new Error('SQLite cannot store NaN'), { code: 'SQLITE_MISMATCH' });
  return value;
}

const bytes = (text: string): Buffer => Buffer.from(text.slice(2), 'hex');

const BINDERS = {
  text: undefined,
  bigint: BigInt,
  integer: (text) => (text.length <= SHORT ? Number(text) : BigInt(text)),
  // SQLite's own reading of a decimal can miss the nearest double.
  decimal(text) {
    if (text.length > SHORT && fitsInt64(text)) return BigInt(text.split('.')[0]);
    const value = Number(text);
    return Number.isFinite(value) ? value : text;
  },
  real,
  bytes,
  instant: (text) => (text.endsWith('+00') ? `${text}:00` : text),
  mixed(tagged) {
    const text = tagged.slice(1);
    return tagged[0] === 'i' ? BigInt(text) : tagged[0] === 'f' ? real(text) : tagged[0] === 'b' ? bytes(text) : text;
  },
} satisfies Record<string, ((text: string) => unknown) | undefined>;

/** Stores text batches through prepared statements of many rows. */
export class Inserter {
  readonly #statements = new Map<string, Statement>();
  readonly #db: Database;

  constructor(db: Database) {
    this.#db = db;
  }

  /** A hot loop: it reads short numbers in place, since making a string of each takes longer than storing it. */
  load({ start, bindings, rows }: InsertPlan, batch: Buffer): number {
    const ascii = isAscii(batch);
    if (!ascii && !isUtf8(batch))
      throw engineError(
        'value',
        'The source gave text that is not valid UTF-8. Read that column as binary in a query.',
      );
    const width = bindings.length;
    const binders = bindings.map((binding) => BINDERS[binding]);
    const numeric = bindings.map((binding) => ['integer', 'decimal', 'real'].includes(binding));
    const tuple = `(${bindings.map(() => '?').join()})`;
    const [many, one] = [rows, 1].map((count) => this.#prepare(`${start} VALUES ${Array(count).fill(tuple).join()}`));

    const values: unknown[] = Array(rows * width).fill(null);
    let filled = 0;
    let stored = 0;
    let i = 0;
    for (let from = 0, to = 0; from < batch.length; from = to) {
      to = cellEnd(batch, from + PIECE_BYTES);
      // Node keeps a long latin1 string outside the heap, where it is freed late.
      const text = batch.toString(ascii && to - from < 2 * PIECE_BYTES ? 'latin1' : 'utf8', from, to);
      let backslash = text.indexOf('\\');
      for (let at = 0, end = 0; at < text.length; at = end + 1) {
        let value: unknown;
        if (numeric[i]) {
          const first = text.charCodeAt(at) === 45 ? at + 1 : at;
          let point = -1;
          let digits = 0;
          let code = text.charCodeAt(first);
          for (end = first; ; code = text.charCodeAt(++end)) {
            if (code >= 48 && code <= 57) digits = digits * 10 + (code - 48);
            else if (code === 46 && point === -1) point = end;
            else break;
          }
          if ((code === 9 || code === 10) && end > first && end - at <= SHORT) {
            const size = point === -1 ? digits : digits / POWERS[end - point - 1];
            value = first === at ? size : -size;
          }
        }
        if (value === undefined) {
          end = text.indexOf(i === width - 1 ? '\n' : '\t', at);
          if (end === -1) throw new Error('A text batch ends in the middle of a row.');
          let cell: string | null = text.slice(at, end);
          if (backslash !== -1 && backslash < end) {
            cell = cell === '\\N' ? null : bindings[i] === 'bytes' ? cell.slice(1) : unescaped(cell);
            backslash = text.indexOf('\\', end);
          }
          const bind = binders[i];
          value = cell === null || bind === undefined ? cell : bind(cell);
        }
        values[filled++] = value;
        if (++i === width) i = 0;
        if (filled < values.length) continue;
        stored += many.run(...values).changes;
        filled = 0;
      }
    }
    for (let at = 0; at < filled; at += width) stored += one.run(...values.slice(at, at + width)).changes;
    return stored;
  }

  #prepare(sql: string): Statement {
    if (this.#statements.size > 16) this.#statements.clear();
    const statement = this.#statements.get(sql) ?? this.#db.prepare(sql);
    this.#statements.set(sql, statement);
    return statement;
  }
}
