import { type Refusal, sameTable, type TableColumn, type WriteTracker } from '../../../contracts/index.js';
import type { Batch, Cell, TableName } from '../../../model/index.js';
import { advise, isRowferryError, joinText, RowferryError, splitText, textBatch } from '../../../model/index.js';
import { chunks } from '../../../runtime/chunks.js';
import type { Session } from '../../connection/session.js';
import { storeBatch } from '../../connection/store-batch.js';
import { selectList, valueLiteral } from '../../dialect/fragments.js';
import type { Target } from '../target/target.js';
import { type KeyedRow, RowIsolator } from './isolate.js';
import { refusalOf, withColumn } from './refusal.js';

const KEYS_PER_QUERY = 200;

const batchOf = ({ columns }: Target, rows: readonly Cell[][]): Batch =>
  textBatch({ columns }, joinText(rows), rows.length);

export async function refuseRows(
  session: Session,
  target: Target,
  rows: readonly Cell[][],
  refusal: Refusal,
  tracker: WriteTracker,
): Promise<void> {
  for (const row of rows) tracker.refuse(batchOf(target, [row]), await withColumn(session, target, row, refusal));
}

/** For a write that cannot be taken back, and so cannot be tried again in parts to find the row. */
export function failWhole(session: Session, target: Target, error: unknown): never {
  if (!isRowferryError(error, 'value')) throw error;
  const { column, reason, original = reason, cause } = refusalOf(session, target, error);
  throw new RowferryError('value', advise`${target.label}${column ? `.${column}` : ''}: ${original}`, { cause });
}

/** A key counts as taken only if the table has it in the same spelling. Halving finds the rest. */
async function lookUp(
  session: Session,
  table: TableName,
  target: Target,
  rows: readonly Cell[][],
  columns: readonly TableColumn[],
): Promise<KeyedRow<Cell[]>[]> {
  const { dialect } = session;
  const places = columns.map((column) => target.columns.indexOf(column));
  const keyed = rows.map((row) => ({ row, key: places.map((place) => row[place] ?? null) }));
  const equals = (column: TableColumn, cell: Cell): string =>
    `${dialect.quote(column.name)} = ${valueLiteral(dialect, column, cell as string)}`;
  const conditions = keyed
    .filter(({ key }) => !key.includes(null))
    .map(({ key }) => columns.map((column, i) => equals(column, key[i])).join(' AND '));
  const taken = new Set<string>();
  for (const some of chunks(conditions, KEYS_PER_QUERY)) {
    const select = `SELECT ${selectList(dialect, columns)} FROM ${session.table(table)} WHERE ${some.join(' OR ')}`;
    for (const key of await session.cells(select, columns)) taken.add(JSON.stringify(key));
  }
  return keyed.map(({ row, key }) => ({ row, key, taken: taken.has(JSON.stringify(key)) }));
}

/** Stores a batch, but for the rows that the database refuses. Gives the number that it passed over without complaint. */
export async function loadBatch(
  session: Session,
  table: TableName,
  target: Target,
  whole: Batch,
  tracker: WriteTracker,
): Promise<number> {
  const itself = sameTable(table, target.table.name);
  let passedOver = 0;
  const store = async (batch: Batch): Promise<number> => {
    const stored = await storeBatch(session, table, target.columns, batch, itself && target.table.needsInserts);
    passedOver += batch.size - stored;
    return passedOver;
  };
  const fail = (error: unknown): never => failWhole(session, target, error);
  // Where a refused batch is not rolled back, trying its halves would store rows twice.
  if (target.table.withoutTransactions && itself) return store(tracker.screen(whole)).then(() => 0, fail);
  if (whole.size === 0) return 0;
  if (!session.dialect.savepoints) return store(whole).catch(fail);
  const error = await session.attempt(() => store(whole));
  if (!error) return passedOver;

  const screened = tracker.screen(whole);
  const isolator = new RowIsolator<Cell[]>(session, target, {
    store: (rows) => store(batchOf(target, rows)),
    lookUp: (rows, key) => lookUp(session, table, target, rows, key),
    refuse: (rows, refusal) => refuseRows(session, target, rows, refusal, tracker),
  });
  await isolator.isolate(splitText(screened.text()), screened.size < whole.size ? undefined : error);
  return passedOver;
}

export const passedOverWarning = (target: Target): string =>
  `${target.label} reported fewer rows stored than it was given. A trigger or rule skipped them or sent them elsewhere.`;

/** Not every row of `loadAll` has been stored. */
export class Refused extends Error {}

/** For the transaction around `loadAll`, once it has been rolled back. */
export function orRefused(error: unknown): 'refused' {
  if (error instanceof Refused) return 'refused';
  throw error;
}

/**
 * Stores batches with one statement, and gives their rows. An error in getting them ends it properly first, and is not taken
 * for the driver's.
 */
export async function loadAll(
  session: Session,
  table: TableName,
  { columns }: Target,
  batches: AsyncIterable<Batch>,
): Promise<number> {
  let failure: { error: unknown } | undefined;
  let rows = 0;
  async function* guarded(): AsyncGenerator<Batch> {
    try {
      for await (const batch of batches) {
        rows += batch.size;
        yield batch;
      }
    } catch (error) {
      failure = { error };
    }
  }
  async function insertAll(): Promise<number> {
    let inserted = 0;
    for await (const batch of guarded()) inserted += await storeBatch(session, table, columns, batch);
    return inserted;
  }
  const loading =
    session.connection.canLoad?.(columns) === false
      ? insertAll()
      : session.loadAll(session.table(table), columns, guarded());
  const stored = await loading.catch((error) => {
    if (!failure && !isRowferryError(error, 'value')) throw error;
  });
  if (failure) throw failure.error;
  if (stored !== rows) throw new Refused();
  return rows;
}
