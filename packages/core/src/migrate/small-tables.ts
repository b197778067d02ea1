import type { NewTable, Route } from '../contracts/index.js';
import { isRowferryError, listNames, namesOf, type RowCounts, type TableName } from '../model/index.js';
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
export const ONE_BATCH_ROWS = 10_000;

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

/** Small new tables that are written in one transaction. */
export class SmallTables {
  /** Those that are not known to stand. */
  private left: SmallTable[];
  /** Theirs, and their group, in the last try. */
  private transfers: TableTransfer[] = [];
  private group: CreatingGroup | undefined;
  /** That try may have committed their entries. */
  private recorded = false;

  constructor(
    private readonly attempt: WriteRun,
    private readonly pool: WritePool,
    private readonly progress: MigrationProgress,
    tables: readonly SmallTable[],
  ) {
    this.left = [...tables];
  }

  /** If one of them fails, gives those that do not stand. Writing them one by one then shows which it is. */
  async write(): Promise<SmallTable[]> {
    const { attempt, pool } = this;
    try {
      await withRetries(attempt.context, () => pool.transaction((session) => this.tryOnce(session)));
      await this.report(this.left.length);
    } catch (error) {
      const cleared = !this.group?.renames || (await this.clearUp());
      if (!cleared || !isRowferryError(error) || !ONE_TABLE.includes(error.code)) throw error;
      for (const { source } of this.left) attempt.tables.set(source, undefined);
    }
    return this.left;
  }

  private async tryOnce(session: Session): Promise<void> {
    await this.settle(session);
    if (this.left.length === 0) return;
    const group = new CreatingGroup(session, [...this.left], this.attempt.context.warn);
    this.group = group;
    await group.create();
    const counts = await this.load(group);
    await session.together(
      () => group.finish(),
      () => this.progress.recordAll(session, counts),
    );
    this.recorded = true;
    await group.rename();
  }

  private async load(group: CreatingGroup): Promise<Map<TableName, RowCounts>> {
    const { attempt } = this;
    const counts = new Map<TableName, RowCounts>();
    const errors: unknown[] = [];
    // An error is no reason to stop the run yet.
    await forEachParallel(attempt.context, this.left, LANES, async (table, place) => {
      if (errors.length > 0) return;
      try {
        const transfer = await TableTransfer.open(attempt.run, { ...table, sink: group.sinkOf(place) });
        transfer.status = 'failed';
        this.transfers[place] = transfer;
        attempt.tables.set(table.source, transfer);
        counts.set(table.name, await transfer.write(table.reader.partitions[0], 0));
      } catch (error) {
        errors.push(error);
      }
    });
    if (errors.length > 0) throw errors[0];
    return counts;
  }

  /** Finds out what has become of the last try, and clears what it has left. */
  private async settle(session: Session): Promise<void> {
    const { group, progress } = this;
    if (this.left.length === 0) return;
    if (group?.renames) {
      const standing = await group.dropUnnamed(session);
      this.group = undefined;
      await this.report(standing);
    } else if (group && this.recorded && !(await progress.marker(this.left[0].name).claim(session))) {
      // The entries commit together, so the first is the marker for all of them.
      await this.report(this.left.length);
    }
    if (this.recorded && !session.dialect.transactionalDdl) await progress.forget(session, namesOf(this.left));
  }

  /** False if working tables remain. */
  private async clearUp(): Promise<boolean> {
    try {
      await this.pool.cleanup((session) => this.settle(session));
      return true;
    } catch {
      this.attempt.notes.push(`The working tables for ${listNames(namesOf(this.left))} remain.`);
      return false;
    }
  }

  /** Reports the first tables as done. */
  private async report(count: number): Promise<void> {
    const { attempt } = this;
    const transfers = this.transfers.splice(0, count);
    for (const [place, { source }] of this.left.splice(0, count).entries()) {
      attempt.repeatable = false;
      await transfers[place].publish();
      attempt.finish(source, transfers[place].report());
    }
  }
}
