import { createHash } from 'node:crypto';
import { field } from '../../batch/batch.js';
import { milliseconds } from '../../duration.js';
import { RowferryError } from '../../error.js';
import { numberLine } from '../../partition/number-line.js';
import { formatType } from '../../schema/type-name.js';
import { type Column, isDated, meantType, type Row } from '../../schema/types.js';
import { showValue } from '../../sink/fit-batch.js';

/** How far a table has been read. It is stored, so it changes only with the format of what holds it. */
export type Position = {
  readonly column: string;
  /** The greatest value so far, in canonical text. Null until there is one. */
  readonly high: string | null;
  /** Rows from here up, and those with NULL, are looked at again. */
  readonly low: string | null;
  /** The columns that the digests cover. */
  readonly columns: readonly string[];
  /** A digest of each such row that has been read, one after the other. */
  readonly seen: string;
};

/** 96 bits in base 64. */
const DIGEST_LENGTH = 16;

export function digestOf(row: Row, columns: readonly string[]): string {
  const values = JSON.stringify(columns.map((name) => showValue(field(row, name))));
  return createHash('sha256').update(values).digest('base64').slice(0, DIGEST_LENGTH);
}

/** Tells the rows that are new. Of several equal rows, as many are old as were seen. */
export function newRows({ seen, columns }: Position): (row: Row) => boolean {
  const counts = new Map<string, number>();
  for (let at = 0; at < seen.length; at += DIGEST_LENGTH) {
    const digest = seen.slice(at, at + DIGEST_LENGTH);
    counts.set(digest, (counts.get(digest) ?? 0) + 1);
  }
  return (row) => {
    const digest = digestOf(row, columns);
    const left = counts.get(digest);
    if (left) counts.set(digest, left - 1);
    return !left;
  };
}

/** Gives the function that goes back from a value of the column by the look-back. */
export function lookingBack(column: Column, lookback: string | number | undefined): (high: string) => string {
  const type = meantType(column);
  const dated = isDated(type);
  const ordered = dated || type.kind === 'integer' || type.kind === 'decimal' || (type.kind === 'text' && !type.values);
  if (!ordered) {
    const problem = `${column.name} is ${formatType(type)}`;
    throw new RowferryError('usage', `${problem}. A cursor is an integer, decimal, date, timestamp or text column.`);
  }
  if (lookback === undefined || Number(lookback) === 0) return (high) => high;
  const line = numberLine(type);
  if (!line) throw new RowferryError('usage', `${column.name} is text, so it can have no look-back.`);
  const wanted = dated ? BigInt(milliseconds(String(lookback), `The look-back of ${column.name}`)) * 1000n : undefined;
  const distance = wanted === undefined ? line.place(String(lookback)) : (wanted + line.unit - 1n) / line.unit;
  if (distance === undefined || distance < 0n)
    throw new RowferryError('usage', `The look-back of ${column.name} must be a number, 0 or more.`);
  return (high) => {
    const place = line.place(high);
    if (place === undefined) return high;
    return line.spell(dated && place < distance ? 0n : place - distance);
  };
}

/** Where the values cannot be compared there is no look-back, and the first is the later. */
export function laterOf(column: Column, first: string, second: string): string {
  const line = numberLine(meantType(column));
  const [a, b] = [line?.place(first), line?.place(second)];
  return a !== undefined && b !== undefined && b > a ? second : first;
}
