import { isRowferryError, RowferryError, type TableName } from '../../model/index.js';
import { changedError, describeEach } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';

/** A table or query that a run reads. */
export interface HeldSource {
  readonly name: string;
  /** Unless it is a query. */
  readonly table?: TableName;
  /** Between them, these read every table that the source does. */
  readonly queries: readonly string[];
  /** Whether it has the columns that it had when it was described. */
  isUnchanged(session: Session): Promise<boolean>;
}

/** To wait for that lock could be to wait for the run itself. */
export const lockedError = (cause: unknown): RowferryError =>
  new RowferryError('snapshot_lost', 'A table of the source is being altered, so it cannot be read on this snapshot.', {
    cause,
  });

/** The sources of a run in one database, and the steps that keep their tables as the snapshot has them. */
export class HeldTables {
  private readonly sources: HeldSource[] = [];

  get count(): number {
    return this.sources.length;
  }

  add(source: HeldSource): void {
    this.sources.push(source);
  }

  /** Locks the tables, or those of the sources from number `first` on. */
  lock(session: Session, first = 0): Promise<void> {
    return session.call((connection) => connection.holdTables?.(this.queries(first)));
  }

  /** A session that queued for a lock could be behind a statement that waits for another of the run's connections. */
  async lockWithoutWaiting(session: Session): Promise<void> {
    await session.call((connection) => connection.limitLockWaits?.('none'));
    await this.lock(session);
    await session.call((connection) => connection.limitLockWaits?.('usual'));
  }

  /** Locks the tables on a snapshot that nothing has been read from yet, and that need not be the one they were described on. */
  async lockFirst(session: Session, described: boolean): Promise<void> {
    const { beginHolding, holdTables } = session.connection;
    if (!holdTables) return;
    const stale = !described || beginHolding !== undefined;
    try {
      await session.call((connection) => (connection.beginHolding ?? holdTables).call(connection, this.queries(0)));
    } catch (error) {
      // A table or column that has gone is a reason to start over. Some databases answer nothing more after an error.
      if (stale && isRowferryError(error, 'database'))
        await this.requireUnchanged(session).catch((found) => {
          if (isRowferryError(found, 'snapshot_lost')) throw found;
        });
      throw error;
    }
    if (stale) await this.requireUnchanged(session);
  }

  async requireUnchanged(session: Session): Promise<void> {
    const tables = this.sources.flatMap(({ table }) => (table ? [[table]] : []));
    // The connection can then tell their versions without a request for each.
    if (tables.length > 1 && session.connection.tableVersion && session.connection.describeTables)
      await describeEach(session, tables);
    for (const source of this.sources) if (!(await source.isUnchanged(session))) throw changedError(source.name);
  }

  /** Fails if a table changed between the snapshot and its lock. */
  async guard(session: Session, name: string | undefined): Promise<void> {
    const changed = await session.call((connection) => connection.guardSnapshot?.(name));
    if (changed !== undefined) throw changedError(changed);
  }

  private queries(first: number): string[] {
    return this.sources.slice(first).flatMap(({ queries }) => queries);
  }
}
