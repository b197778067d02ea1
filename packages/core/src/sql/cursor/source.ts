import { randomUUID } from 'node:crypto';
import type { Driver, Reader, RunContext, Source, TableInfo } from '../../contracts/index.js';
import { advise, type Json, listNames, option, RowferryError, requireColumn, type Schema } from '../../model/index.js';
import { ReadPool } from '../read/read-pool.js';
import { describeSource, openSql, type SourceOptions, sqlSource } from '../read/source.js';
import { CursorColumn } from './column.js';
import { changedOrder, requireOrder, settleOrder } from './order.js';
import type { Order, Position } from './position.js';
import { type Bound, CursorRead, type CursorTarget } from './read.js';

export interface CursorOptions extends SourceOptions {
  /** A column that grows when a row is added or changed. */
  cursor: string;
  /** How far behind the cursor to look for rows that were committed late: a number, or a time such as `5m`. */
  lookback?: string | number;
}

/** The rows that have come since a position. Once they have all been read, `next` is the position after them. */
export class CursorSource implements Source {
  readonly name: string;
  readonly description: Json;
  next: Position | undefined;
  private readonly reading: SourceOptions;

  constructor(
    private readonly driver: Driver,
    private readonly options: CursorOptions,
    private readonly position: Position | undefined,
    private readonly bound?: Bound,
    private readonly target: CursorTarget = {},
  ) {
    const { cursor, lookback: _, ...reading } = options;
    const plain = sqlSource(driver, reading);
    this.reading = reading;
    this.name = plain.name;
    // The cursor alone says what is left to do, so no run is taken for a repeat of an earlier one.
    this.description = [plain.description, cursor, randomUUID()];
  }

  async open(context: RunContext): Promise<Reader> {
    const { driver, position, name, bound, target } = this;
    const { lookback } = this.options;
    const pool = ReadPool.of(driver, context);
    const { relation: whole, table } = await pool.ask((session) => describeSource(pool, session, this.reading, []));
    this.requireSnapshot(context, table);
    const declared = requireColumn(whole.columns, this.options.cursor, name);
    if (position && position.column !== declared.name)
      throw new RowferryError(
        'resume',
        `${name} has been read by the cursor ${position.column}, not ${declared.name}.`,
      );

    const { flexibleTypes } = whole.dialect;
    const known = flexibleTypes ? position?.order : requireOrder(declared);
    if (position?.order && position.order !== known) throw changedOrder(name, declared, position.order);
    // Leaving the old rows out here spares them the partitioner, and the inspection of their types.
    const where = known === undefined ? [] : this.recentRows(new CursorColumn(whole, declared, known));
    const reader = await openSql(driver, this.reading, name, context, { where });
    const { relation, schema } = reader;
    const found = requireColumn(relation.columns, declared.name, name);
    const inspected = { name, context, pool, relation, declared, found };
    const order = flexibleTypes ? await settleOrder(inspected, position) : (known as Order);
    this.checkColumns(context, schema);
    target.accept?.(schema);

    const cursor = new CursorColumn(whole, declared, order);
    const read = new CursorRead({ ...inspected, whole, reader, cursor, lookback, position, bound, target });
    await read.prepare();
    const self = this;
    return {
      ...reader,
      count: undefined,
      // The position belongs to this snapshot, so no other run can finish what this one began.
      partitions: (bound ? [{ kind: 'all' }] : reader.partitions).map((part, number) => ({
        ...part,
        and: read.beyond,
        first: number === 0,
        snapshotBound: true,
      })),
      async *read(partition, rejectRow) {
        if (partition.first) self.next = yield* read.firstPartition(partition, rejectRow);
        else yield* reader.read(partition, rejectRow);
      },
    };
  }

  private requireSnapshot(context: RunContext, table: TableInfo | undefined): void {
    if (!table?.withoutTransactions && context.settings.snapshot) return;
    const obstacle = table?.withoutTransactions
      ? `a ${table.withoutTransactions} table has none`
      : advise`${option('snapshot', false)} gives it none`;
    throw new RowferryError(
      'usage',
      advise`A cursor needs a snapshot of ${this.name} so as to miss no row, and ${obstacle}.`,
    );
  }

  /** The condition for the rows that either the last run's look-back or this one's reaches. */
  private recentRows(cursor: CursorColumn): string[] {
    const { high = null, low = null } = this.position ?? {};
    if (high === null || low === null) return [];
    const wanted = cursor.lookingBack(this.options.lookback)(high);
    return [cursor.from(cursor.isBefore(wanted, low) ? wanted : low)];
  }

  private checkColumns(context: RunContext, { columns }: Schema): void {
    const before = this.position?.columns.map((name) => ({ name })) ?? columns;
    const [lost, added] = [
      [before, columns],
      [columns, before],
    ].map(([some, others]) => some.filter(({ name }) => !others.some((other) => other.name === name)));
    if (lost.length > 0)
      throw new RowferryError(
        'schema',
        `${this.name} no longer has ${listNames(lost)}, so its old rows cannot be told from new ones. Copy it afresh.`,
      );
    if (added.length > 0)
      context.warn(`The rows of ${this.name} that earlier runs read are not read again for ${listNames(added)}.`);
  }
}
