import type { Batch } from '../../batch/batch.js';
import type { RowferryError } from '../../error.js';
import type { TableName } from '../../schema/types.js';
import type { Load } from '../../sink/load.js';
import type { Session } from '../session.js';
import { insertRows } from './insert.js';
import type { Target } from './target.js';

/** Passes on a database's refusal of one row, in terms of the table that the user knows. */
export function refuseRow(session: Session, target: Target, row: Batch, error: RowferryError, load: Load): void {
  const { column, constraint } = session.dialect.diagnose(error.cause);
  const { primaryKey, uniqueKeys = [], foreignKeys = [] } = target.table;
  const broken = [primaryKey, ...uniqueKeys, ...foreignKeys].find(
    (key) => key !== undefined && key.name === constraint,
  );
  load.refuse(row, {
    reason: error.message.replace(/_rowferry_[\da-f]+_[\da-f]+_(?:new|stage)/g, () => target.label),
    column: column ?? broken?.columns.join(', '),
    cause: error.cause,
  });
}

export function storeBatch(session: Session, table: TableName, target: Target, batch: Batch): Promise<number> {
  const name = session.table(table);
  return session.call(
    (connection) => connection.load?.(name, target.columns, batch) ?? insertRows(session, name, target.columns, batch),
  );
}

/**
 * Stores a batch. If the database refuses it, the rows at fault are found by halving, so that the others still load
 * in bulk. Gives the number of rows that the database passed over without complaint.
 */
export async function loadBatch(
  session: Session,
  table: TableName,
  target: Target,
  whole: Batch,
  load: Load,
): Promise<number> {
  let passedOver = 0;
  const store = async (batch: Batch): Promise<RowferryError | undefined> => {
    if (batch.size === 0) return undefined;
    return session.attempt(async () => {
      const stored = await storeBatch(session, table, target, batch);
      passedOver += batch.size - stored;
    });
  };
  const narrow = async (batch: Batch, refusal: RowferryError | undefined): Promise<void> => {
    if (!refusal) return;
    if (batch.size === 1) return refuseRow(session, target, batch, refusal, load);
    const middle = batch.size >> 1;
    for (const half of [batch.slice(0, middle), batch.slice(middle, batch.size)]) await narrow(half, await store(half));
  };

  const refusal = await store(whole);
  if (refusal) {
    const screened = load.screen(whole);
    await narrow(screened, screened.size < whole.size ? await store(screened) : refusal);
  }
  return passedOver;
}

export const passedOverWarning = (target: Target): string =>
  `${target.label} reported fewer rows stored than it was given. A trigger or rule skipped them or sent them elsewhere.`;
