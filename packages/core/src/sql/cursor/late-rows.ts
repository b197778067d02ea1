// A look-back that has grown reaches rows of which the position has no digests. Only the target can tell which it has.

import type { TableInfo } from '../../contracts/index.js';
import { showValue } from '../../convert/fit-batch.js';
import { field, findByName, type Row } from '../../model/index.js';
import { type NumberLine, numberLine } from '../../partition/number-line.js';
import type { Session } from '../connection/session.js';
import { Relation } from '../read/relation.js';
import { asInstants, CursorColumn, orderOf } from './column.js';
import type { Order } from './position.js';

/** How many rows have each value of a cursor, by the value's place on a line that all databases share. */
export type Counts = Map<bigint | undefined, number>;

const lineFor = (order: Order): NumberLine =>
  numberLine({ kind: order === 'time' ? 'timestamp' : 'decimal' }) as NumberLine;

export async function countValues(
  session: Session,
  relation: Relation,
  { key, order }: CursorColumn,
  conditions: readonly string[],
): Promise<Counts> {
  const line = lineFor(order);
  const { rows } = await session.query(`${relation.select(`${key}, COUNT(*)`, undefined, conditions)} GROUP BY 1`);
  const counts: Counts = new Map();
  for (const [value, count] of rows) {
    const place = value === null ? undefined : line.place(value);
    counts.set(place, (counts.get(place) ?? 0) + Number(count));
  }
  return counts;
}

/** The counts in a target, from `low` up. Undefined if it does not keep the cursor's values in the same order. */
export async function countInTarget(
  session: Session,
  table: TableInfo,
  { column, order }: CursorColumn,
  low: string,
): Promise<Counts | undefined> {
  const own = findByName(table.columns, column.name);
  if (!own || (orderOf(own) !== order && !(order === 'time' && asInstants(session.dialect, own)))) return undefined;
  const relation = new Relation(session.dialect, table.columns, () => session.table(table.name), '', []);
  const cursor = new CursorColumn(relation, own, order);
  const floor = cursor.floor(low);
  return floor === undefined ? undefined : countValues(session, relation, cursor, [cursor.from(floor)]);
}

export interface LateRows {
  isLate(row: Row): boolean;
  /** Rows that the target lacks, but that tie with some that it has. */
  readonly doubtful: number;
}

/** A row is late if the target has none with its value. Undefined if the target lacks even `high`, which it was given. */
export function lateRows(
  { column, order }: CursorColumn,
  high: string,
  source: Counts,
  target: Counts,
): LateRows | undefined {
  const line = lineFor(order);
  if (!target.has(line.place(high))) return undefined;
  let doubtful = 0;
  for (const [place, count] of source) doubtful += Math.max(0, count - (target.get(place) ?? count));
  return { doubtful, isLate: (row) => !target.has(line.place(showValue(field(row, column.name)) as string)) };
}
