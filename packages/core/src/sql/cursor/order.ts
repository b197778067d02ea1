import type { RunContext } from '../../contracts/index.js';
import { advise, type Column, formatType, isDated, meantType, option, RowferryError } from '../../model/index.js';
import type { ReadPool } from '../read/read-pool.js';
import type { Relation } from '../read/relation.js';
import { asInstants, CursorColumn, orderOf } from './column.js';
import type { Order, Position } from './position.js';

/** The rows that a cursor's run looks at, with its column as it is declared and as its values have it. */
export interface InspectedCursor {
  readonly name: string;
  readonly context: RunContext;
  readonly pool: ReadPool;
  readonly relation: Relation;
  readonly declared: Column;
  readonly found: Column;
}

export async function hasRow(pool: ReadPool, relation: Relation, conditions: readonly string[]): Promise<boolean> {
  const sql = `${relation.select('1', undefined, conditions)} LIMIT 1`;
  return (await pool.ask((session) => session.value(sql))) !== undefined;
}

export function requireOrder(column: Column): Order {
  const order = orderOf(column);
  if (order) return order;
  const what = column.type.kind === 'mixed' ? 'holds values of several kinds' : `is ${formatType(meantType(column))}`;
  const advice = 'A cursor is an integer, decimal, date, timestamp or text column.';
  throw new RowferryError('usage', `${column.name} ${what}. ${advice}`);
}

export function changedOrder(name: string, column: Column, order: Order): RowferryError {
  const before = { number: 'numbers', time: 'times', text: 'text' }[order];
  const problem = `The cursor of ${name} has gone by ${before}, and ${column.name} now holds other values`;
  return new RowferryError(
    'resume',
    advise`${problem}. Mend them, or copy it afresh with ${option('mode', 'replace')}.`,
  );
}

/** The first release compared dates by their text, so its digests may lack rows that it has copied. */
async function warnOfTextOrder(
  { name, context, pool, relation, declared }: InspectedCursor,
  low: string,
): Promise<void> {
  const byTime = new CursorColumn(relation, declared, 'time').is('>=', low);
  if (!(await hasRow(pool, relation, [byTime, relation.compare([declared], '<', [low])]))) return;
  const problem = `An earlier rowferry compared ${name}.${declared.name} by its spelling, and may have passed over some rows`;
  context.warn(`${problem}. They are copied now. In a table without a key, check that none is there twice.`);
}

/** A column that is declared as a date needs one date among its values, and any other needs nothing else. */
async function holdsDates({ pool, relation, declared, found }: InspectedCursor, high: string | null): Promise<boolean> {
  const byTime = new CursorColumn(relation, declared, 'time');
  if (high !== null && byTime.floor(high) === undefined) return false;
  if (isDated(declared.type))
    return high !== null || orderOf(found) === 'time' || hasRow(pool, relation, [byTime.ordered]);
  const others = [byTime.unordered, `${relation.sortable(declared)} IS NOT NULL`];
  return orderOf(found) === 'text' && !(await hasRow(pool, relation, others));
}

/** The order of a column that can hold values of any type: that of its position, or else that of its values. */
export async function settleOrder(inspected: InspectedCursor, position: Position | undefined): Promise<Order> {
  const { name, context, pool, relation, declared, found } = inspected;
  const { order: stored, high = null, low = null } = position ?? {};
  if (asInstants(relation.dialect, declared)) {
    if (stored === 'time') return stored;
    if (!stored && (await holdsDates(inspected, high))) {
      if (low !== null) await warnOfTextOrder(inspected, low);
      return 'time';
    }
    if (isDated(declared.type) && orderOf(found) === 'text')
      context.warn(`${name}.${declared.name} holds no dates in an ISO spelling, so the cursor compares it as text.`);
  }
  if (!stored) return requireOrder(found);
  // Without any values, the declaration stands.
  if (orderOf(found) === stored || !(await hasRow(pool, relation, [`${relation.sortable(declared)} IS NOT NULL`])))
    return stored;
  throw changedOrder(name, declared, stored);
}
