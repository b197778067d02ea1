import { createHash } from 'node:crypto';
import { showValue } from '../../convert/fit-batch.js';
import { type Cell, field, type Row } from '../../model/index.js';

/** How the values of a cursor column are put in order. */
export type Order = 'number' | 'time' | 'text';

/** How far a table has been read. It is stored, so a member can be added but not changed. */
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
  /** Left out while `high` is null, and by the first release. */
  readonly order?: Order;
  /** The columns whose values were digested in their plainest spelling. The first release left all as they were read. */
  readonly plain?: readonly string[];
};

/** 96 bits in base 64. */
const DIGEST_LENGTH = 16;

const NUMBER_OR_TIME = /^(-?\d+|(?:[\d-]+ )?-?\d+:\d\d:\d\d)(?:\.(\d*?)0*)?(?:\+00(?::00)?)?$/;

/** The spelling that a value keeps when its column is widened, or is read as another type. */
function plainest(value: unknown): Cell {
  if (typeof value === 'boolean') return value ? '1' : '0';
  const text = showValue(value);
  return text?.replace(NUMBER_OR_TIME, (_, whole, digits) => (digits ? `${whole}.${digits}` : whole)) ?? null;
}

export function digester({ columns, plain = [] }: Pick<Position, 'columns' | 'plain'>): (row: Row) => string {
  const spellers = columns.map((name) => (plain.includes(name) ? plainest : showValue));
  return (row) => {
    const values = JSON.stringify(columns.map((name, i) => spellers[i](field(row, name))));
    return createHash('sha256').update(values).digest('base64').slice(0, DIGEST_LENGTH);
  };
}

/** Tells the rows that are new. Of several equal rows, as many are old as were seen. */
export function newRows(position: Position): (row: Row) => boolean {
  const { seen } = position;
  const digestOf = digester(position);
  const counts = new Map<string, number>();
  for (let at = 0; at < seen.length; at += DIGEST_LENGTH) {
    const digest = seen.slice(at, at + DIGEST_LENGTH);
    counts.set(digest, (counts.get(digest) ?? 0) + 1);
  }
  return (row) => {
    const digest = digestOf(row);
    const left = counts.get(digest);
    if (left) counts.set(digest, left - 1);
    return !left;
  };
}
