import type { NewTable, Route } from '../contracts/index.js';
import { isRowferryError, type RowCounts, type TableName } from '../model/index.js';
import { chunks } from '../runtime/chunks.js';
import { forEachParallel } from '../runtime/parallel.js';
import { withRetries } from '../runtime/retry.js';
import type { Session } from '../sql/connection/session.js';
import type { WritePool } from '../sql/connection/write-pool.js';
import { CreatingGroup } from '../sql/write/commit/creating-group.js';
import { TableTransfer } from '../transfer/transfer.js';
import type { WriteRun } from '../transfer/write.js';
import type { MigrationProgress } from './progress.js';

export type SmallTable = Omit<Route, 'sink'> & { readonly name: TableName; readonly design: NewTable };

/** A table of this many rows is about one batch, and so takes one round trip to load. */
export const FEW_ROWS = 10_000;

/** The most tables in open transactions at one time. Each holds several locks, for which a server has limited room. */
const MOST_OPEN = 64;

/** How many tables of a group are under way at once: some are read while others are loaded. */
const LANES = 4;

/** Splits tables into groups that keep `width` connections equally busy. */
export function inGroups<T>(tables: readonly T[], width: number): T[][] {
  const rounds = Math.ceil(tables.length / Math.max(MOST_OPEN, width));
  return [...chunks(tables, Math.ceil(tables.length / (rounds * width)))];
}

/** The errors that one table may be to blame for. */
const ONE_TABLE = ['value', 'database', 'privilege', 'schema'];

/**
 * Writes small new tables in one transaction. Gives false if one of them has failed. None is there then, and writing
 * them one by one shows which it is.
 */
export async function writeSmallTables(
  attempt: WriteRun,
  pool: WritePool,
  progress: MigrationProgress,
  tables: readonly SmallTable[],
): Promise<boolean> {
  const { context, run } = attempt;
  const transfers: TableTransfer[] = [];
  let sentCommit = false;
  async function write(session: Session): Promise<void> {
    // The tables' entries commit together, so the first is the marker for all of them.
    if (sentCommit && !(await progress.marker(tables[0].name).claim(session))) return;
    const group = await CreatingGroup.create(session, tables, context.warn);
    const counts = new Map<TableName, RowCounts>();
    const errors: unknown[] = [];
    await forEachParallel(context, tables, LANES, async (table, i) => {
      if (errors.length > 0) return;
      try {
        transfers[i] = await TableTransfer.open(run, { ...table, sink: group.sinkOf(i) });
        transfers[i].status = 'failed';
        attempt.tables.set(table.source, transfers[i]);
        counts.set(table.name, await transfers[i].write(table.reader.partitions[0], 0));
      } catch (error) {
        errors.push(error);
      }
    });
    if (errors.length > 0) throw errors[0];
    await session.together(
      () => group.finish(),
      () => progress.recordAll(session, counts),
    );
    sentCommit = true;
  }

  try {
    await withRetries(context, () => pool.transaction(write));
  } catch (error) {
    if (!isRowferryError(error) || !ONE_TABLE.includes(error.code)) throw error;
    for (const { source } of tables) attempt.tables.set(source, undefined);
    return false;
  }
  attempt.repeatable = false;
  for (const [i, transfer] of transfers.entries()) {
    await transfer.publish();
    attempt.finish(tables[i].source, transfer.report());
  }
  return true;
}
