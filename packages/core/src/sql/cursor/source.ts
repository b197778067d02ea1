import { randomUUID } from 'node:crypto';
import { rowBatch } from '../../batch/batch.js';
import { splitText } from '../../batch/text.js';
import type { RunContext } from '../../context.js';
import { RowferryError } from '../../error.js';
import type { Partition } from '../../partition/partitioner.js';
import { listNames, requireColumn } from '../../schema/names.js';
import { type Column, isDated, type Json } from '../../schema/types.js';
import type { Reader, SetAside, Source } from '../../source/source.js';
import { selectList, valueLiteral } from '../dialect.js';
import type { Driver } from '../driver.js';
import { Readers } from '../read/readers.js';
import type { Relation } from '../read/relation.js';
import { describeSource, openSql, type SourceOptions, sqlSource } from '../read/source.js';
import { digestOf, laterOf, lookingBack, newRows, type Position } from './position.js';

export interface CursorOptions extends SourceOptions {
  /** A column that grows when a row is added or changed. */
  cursor: string;
  /** How far behind the cursor to look for rows that were committed late: a number, or a time such as `5m`. */
  lookback?: string | number;
}

/** Where a read stops, if not at the end: after about this many rows, or where an earlier one stopped. */
export type Bound = { readonly rows: number } | { readonly until: Position };

const compared = (relation: Relation, column: Column, operator: string, value: string): string =>
  `${relation.sortable(column)} ${operator} ${valueLiteral(relation.dialect, column, value)}`;

/** Infinity would end the cursor for good, so such rows go with the NULLs. */
function apart(relation: Relation, column: Column): string {
  const isNull = `${relation.sortable(column)} IS NULL`;
  if (!isDated(column.type) || !column.type.holds?.includes('infinity')) return isNull;
  return `${isNull} OR ${compared(relation, column, '>=', '9999-12-31')}`;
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
  ) {
    const { cursor, lookback: _, ...reading } = options;
    const plain = sqlSource(driver, reading);
    this.reading = reading;
    this.name = plain.name;
    // The cursor alone says what is left to do, so no run is taken for a repeat of an earlier one.
    this.description = [plain.description, cursor, randomUUID()];
  }

  async open(context: RunContext): Promise<Reader> {
    const { driver, position, name } = this;
    const readers = Readers.of(driver, context);
    const { relation: whole, table } = await readers.ask((session) =>
      describeSource(readers, session, this.reading, []),
    );
    if (table?.withoutTransactions || !context.settings.snapshot) {
      const obstacle = table?.withoutTransactions
        ? `a ${table.withoutTransactions} table has none`
        : '--no-snapshot gives it none';
      throw new RowferryError('usage', `A cursor needs a snapshot of ${name} so as to miss no row, and ${obstacle}.`);
    }
    const declared = requireColumn(whole.columns, this.options.cursor, name);
    if (position && position.column !== declared.name)
      throw new RowferryError(
        'resume',
        `${name} has been read by the cursor ${position.column}, not ${declared.name}.`,
      );
    const from = (low: string | null): string =>
      `${low === null ? '1 = 0' : compared(whole, declared, '>=', low)} OR ${apart(whole, declared)}`;
    const where = position && position.low !== null ? [from(position.low)] : [];
    const reader = await openSql(driver, this.reading, name, context, { where });
    const { relation, schema } = reader;
    const column = requireColumn(relation.columns, declared.name, name);
    const back = lookingBack(column, this.options.lookback);
    const columns = schema.columns.map((each) => each.name);
    const lost = position?.columns.filter((each) => !columns.includes(each)).map((each) => ({ name: each })) ?? [];
    if (lost.length > 0)
      throw new RowferryError(
        'schema',
        `${name} no longer has ${listNames(lost)}, so its old rows cannot be told from new ones. Copy it afresh.`,
      );

    const usual = `NOT (${apart(relation, column)})`;
    const old = position?.high ?? null;
    const beyond = old === null ? [usual] : [usual, compared(relation, column, '>', old)];
    const upTo = (high: string | null): string =>
      `${high === null ? '1 = 0' : compared(relation, column, '<=', high)} OR ${apart(relation, column)}`;
    const valueAt = async (order: string, offset: number): Promise<string | undefined> => {
      const select = relation.select(selectList(relation.dialect, [column]), undefined, beyond);
      const sql = `${select} ORDER BY ${relation.sortable(column)} ${order} LIMIT 1 OFFSET ${offset}`;
      let value: string | undefined;
      for await (const batch of readers.read(sql, { columns: [column] }))
        value ??= splitText(batch.text())[0]?.[0] ?? undefined;
      return value;
    };
    const findHigh = async (): Promise<string | null> => {
      const { bound } = this;
      if (bound && 'until' in bound) return bound.until.high;
      return (bound && (await valueAt('ASC', bound.rows - 1))) ?? (await valueAt('DESC', 0)) ?? old;
    };

    const advance = async (high: string | null, setAside: SetAside): Promise<Position> => {
      const low = high === null ? null : back(high);
      // What lies behind the old look-back was not read now, so it cannot be vouched for.
      const kept = low !== null && position?.low ? laterOf(column, low, position.low) : low;
      const digests: string[] = [];
      for await (const batch of reader.read({ kind: 'all', and: [from(kept), upTo(high)] }, setAside))
        for (const row of batch.rows()) digests.push(digestOf(row, columns));
      return { column: column.name, high, low: kept, columns, seen: digests.sort().join('') };
    };

    const bounded = this.bound !== undefined;
    const parts: Partition[] = bounded ? [{ kind: 'all' }] : [...reader.partitions];
    const self = this;
    return {
      ...reader,
      count: undefined,
      // The position belongs to this snapshot, so no other run can finish what this one began.
      partitions: parts.map((part, number) => ({ ...part, and: beyond, first: number === 0, snapshotBound: true })),
      async *read(partition, setAside) {
        if (!partition.first) return yield* reader.read(partition, setAside);
        const high = await findHigh();
        yield* reader.read({ ...partition, and: [...beyond, upTo(high)] }, setAside);
        const isNew = position ? newRows(position) : () => true;
        for await (const batch of reader.read({ kind: 'all', and: [upTo(old)] }, setAside))
          yield position ? rowBatch(batch.rows().filter(isNew), schema) : batch;
        self.next = await advance(high, setAside);
      },
    };
  }
}
