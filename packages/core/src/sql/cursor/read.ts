import type { Partition, RejectRow } from '../../contracts/index.js';
import { advise, type Batch, namesOf, option, type Row, rowBatch, type Schema, splitText } from '../../model/index.js';
import { selectList } from '../dialect/fragments.js';
import type { Relation } from '../read/relation.js';
import type { SqlReader } from '../read/source.js';
import type { CursorColumn } from './column.js';
import { type Counts, countValues, lateRows } from './late-rows.js';
import { hasRow, type InspectedCursor } from './order.js';
import { digester, newRows, type Position } from './position.js';

const NUMBER_OR_DATE = /^(?:\d+(?:\.\d+)?$|\d{1,4}[-/.]\d\d?[-/.]\d)/;

/** Where a read stops, if not at the end: after about this many rows, or where an earlier one stopped. */
export type Bound = { readonly rows: number } | { readonly until: Position };

/** What is known of the table that the rows go to. A stream knows nothing. */
export interface CursorTarget {
  /** For a first run: it has the rows up to this value, and the unordered ones. */
  readonly startAfter?: string;
  /** A row that is sent again does no harm. */
  readonly upserts?: boolean;
  /** Fails if rows with these columns must not be sent. */
  accept?(schema: Schema): void;
  countValues?(cursor: CursorColumn, low: string): Promise<Counts | undefined>;
}

interface CursorReadSpec extends InspectedCursor {
  /** All rows of the source, where `relation` has only the recent ones. */
  readonly whole: Relation;
  readonly reader: SqlReader;
  readonly cursor: CursorColumn;
  readonly lookback: string | number | undefined;
  readonly position: Position | undefined;
  readonly bound: Bound | undefined;
  readonly target: CursorTarget;
}

/** One run's way from a position to the next. */
export class CursorRead {
  /** The conditions for the rows past the position. */
  readonly beyond: string[];
  private readonly old: string | null;
  private readonly back: (high: string) => string;
  /** The rows that a longer look-back reaches for the first time, and which of them are sent. */
  private gap: { readonly conditions: string[]; isLate(row: Row): boolean } | undefined;

  constructor(private readonly spec: CursorReadSpec) {
    const { cursor, position, target, lookback } = spec;
    this.back = cursor.lookingBack(lookback);
    this.old = position ? position.high : target.startAfter === undefined ? null : cursor.parse(target.startAfter);
    this.beyond = this.old === null ? [cursor.ordered] : [cursor.ordered, cursor.is('>', this.old)];
  }

  /** Asks the target what it has, before anything is written to it. */
  async prepare(): Promise<void> {
    const { name, context, pool, relation, reader, cursor, position, target } = this.spec;
    const { high = null, low = null } = position ?? {};
    if (high === null || low === null || !cursor.isBefore(this.back(high), low)) return;
    const conditions = [cursor.is('>=', this.back(high)), cursor.is('<', low)];
    const copied = reader.schema.columns.some((column) => column.name === cursor.column.name);
    const there = !target.upserts && copied && (await target.countValues?.(cursor, this.back(high)));
    const here = there && (await pool.ask((session) => countValues(session, relation, cursor, conditions)));
    const late = target.upserts ? { isLate: () => true, doubtful: 0 } : here && lateRows(cursor, high, here, there);
    const behind = `The look-back of ${name} has grown, and earlier runs kept no record of the rows before ${low}`;
    if (!late) return context.warn(`${behind}. Any of those that came late are not found.`);
    if (late.doubtful > 0)
      context.warn(
        advise`${behind}. The target lacks ${late.doubtful} of them, which tie with others. Use ${option('mode', 'replace')}.`,
      );
    this.gap = { conditions, isLate: late.isLate };
  }

  /** The first partition, and the rows behind the position that are new. Gives the next position. */
  async *firstPartition(partition: Partition, rejectRow: RejectRow): AsyncGenerator<Batch, Position> {
    const { reader, cursor, position, target } = this.spec;
    const { old, gap } = this;
    async function* those(and: string[], keeps?: (row: Row) => boolean): AsyncGenerator<Batch> {
      for await (const batch of reader.read({ kind: 'all', and }, rejectRow))
        yield keeps ? rowBatch(batch.rows().filter(keeps), reader.schema) : batch;
    }
    const high = await this.findHigh();
    if (high !== null && cursor.order === 'text' && !position?.order) this.warnOfText(high);
    yield* reader.read({ ...partition, and: [...this.beyond, cursor.upTo(high)] }, rejectRow);
    if (position) yield* those([cursor.digestedBy(position), cursor.upTo(old)], newRows(position));
    else if (target.startAfter === undefined) yield* those([cursor.unordered]);
    if (gap) yield* those(gap.conditions, gap.isLate);
    return this.positionAt(high, rejectRow);
  }

  private async findHigh(): Promise<string | null> {
    const { bound } = this.spec;
    if (bound && 'until' in bound) return bound.until.high;
    const high = (bound && (await this.valueAt('ASC', bound.rows - 1))) ?? (await this.valueAt('DESC', 0));
    if (high === undefined && this.old !== null) await this.warnIfAhead(this.old);
    return high ?? this.old;
  }

  private async valueAt(direction: string, offset: number): Promise<string | undefined> {
    const { pool, relation, cursor, found } = this.spec;
    // A key is no stored value, so it has no native type.
    const column = cursor.respelled ? { ...cursor.column, native: undefined } : found;
    const list = cursor.respelled ? cursor.key : selectList(relation.dialect, [column]);
    const sql = `${relation.select(list, undefined, this.beyond)} ORDER BY ${cursor.key} ${direction} LIMIT 1 OFFSET ${offset}`;
    let value: string | undefined;
    for await (const batch of pool.read(sql, { columns: [column] }))
      value ??= splitText(batch.text())[0]?.[0] ?? undefined;
    return value;
  }

  /** Said once, when a cursor first has a value. */
  private warnOfText(high: string): void {
    const { name, context, cursor } = this.spec;
    if (!NUMBER_OR_DATE.test(high)) return;
    const problem = `${name}.${cursor.column.name} is text, so the cursor goes by spelling, and 9 comes after 10`;
    context.warn(`${problem}. Unless all values have one width and form, as ${high} has, use a query that casts them.`);
  }

  /** A source that was restored or refilled numbers its new rows below the cursor. */
  private async warnIfAhead(old: string): Promise<void> {
    const { name, context, pool, relation, whole, cursor } = this.spec;
    if (await hasRow(pool, relation, [cursor.ordered, cursor.is('>=', old)])) return;
    if (!(await hasRow(pool, whole, [cursor.ordered]))) return;
    const problem = `The cursor of ${name} is at ${old}, past every ${cursor.column.name} in the source`;
    context.warn(`${problem}. New rows below it are not found. If the source has been reset, copy it afresh.`);
  }

  private async positionAt(high: string | null, rejectRow: RejectRow): Promise<Position> {
    const { reader, cursor, position } = this.spec;
    const wanted = high === null ? null : this.back(high);
    // Rows that were not read now cannot be vouched for.
    const floor = this.gap ? null : (position?.low ?? null);
    const low = wanted !== null && floor !== null && cursor.isBefore(wanted, floor) ? floor : wanted;
    const columns = namesOf(reader.schema.columns);
    // In text, 1.10 is not 1.1.
    const plain = reader.schema.columns
      .filter(({ type }) => type.kind !== 'text' && type.kind !== 'mixed')
      .map(({ name }) => name);
    const digestOf = digester({ columns, plain });
    const digests: string[] = [];
    for await (const batch of reader.read({ kind: 'all', and: [cursor.from(low), cursor.upTo(high)] }, rejectRow))
      for (const row of batch.rows()) digests.push(digestOf(row));
    const order = high === null ? undefined : cursor.order;
    return { column: cursor.column.name, high, low, columns, seen: digests.sort().join(''), order, plain };
  }
}
