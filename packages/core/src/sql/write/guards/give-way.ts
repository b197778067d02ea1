import { tableKey } from '../../../contracts/index.js';
import type { TableName } from '../../../model/index.js';
import { databaseUse } from '../../../runtime/database-use.js';
import { backoff, pause } from '../../../runtime/retry.js';
import type { Session } from '../../connection/session.js';
import type { WritePool } from '../../connection/write-pool.js';
import { ReadPool } from '../../read/read-pool.js';
import type { Target } from '../target/target.js';
import { referencesTo } from './empty.js';

/** How long a write keeps giving way before it waits for its locks as any transaction does. */
const PATIENCE_MS = 20_000;
/** It tries this often however long a try takes, and no more often if it cannot exclude other writers. */
const FEW_TRIES = 5;
/** A table that others have written this lately is in use, and stays so for a while. */
const LATELY_SECONDS = 5;
const IN_USE_MS = 60_000;
/** From this many conflicts on, the writers of related tables are kept out too. */
const WITH_RELATED = 2;

/** Whether others are known to be writing to a table. */
export const isBeingWritten = async (session: Session, { table }: Target, seconds = LATELY_SECONDS): Promise<boolean> =>
  (await session.call((connection) => connection.hasWriters?.(table.name, seconds))) === true;

/** The tables whose rows the foreign keys of a table make it lock. */
async function relatedTo(session: Session, { table }: Target): Promise<TableName[]> {
  const children = await referencesTo(session, table.name);
  return [...(table.foreignKeys ?? []).map((key) => key.parent), ...children.map((key) => key.table)];
}

/** Each try starts with another table, since the application may take them in any order. */
async function toExclude(session: Session, targets: readonly Target[], level: number): Promise<TableName[]> {
  const stored = targets.filter(({ table }) => !table.view);
  const names = stored.map(({ table }) => table.name);
  if (level >= WITH_RELATED) for (const target of stored) names.push(...(await relatedTo(session, target)));
  const tables = [...new Map(names.map((name) => [tableKey(name), name])).values()];
  const first = (level - 1) % (tables.length || 1);
  return [...tables.slice(first), ...tables.slice(0, first)];
}

/** An ALTER TABLE that the writer queued behind could be waiting for the run's own readers. */
async function holdWithoutWaiting(session: Session, targets: readonly Target[]): Promise<void> {
  const hold = (name: TableName): Promise<unknown> =>
    // This user need not be allowed to read a table that is written, or a parent.
    session.attempt(() => session.query(`SELECT 1 FROM ${session.table(name)} WHERE 1 = 0`), 'privilege');
  await session.call((connection) => connection.limitLockWaits?.('none'));
  for (const { table } of targets)
    for (const name of [table.name, ...(table.foreignKeys ?? []).map((key) => key.parent)]) await hold(name);
  await session.call((connection) => connection.limitLockWaits?.('usual'));
}

/**
 * Writes to tables that an application is using. A server ends a deadlock by failing the smaller transaction, or the one
 * that has waited longer, which is the application's. So a write that holds locks does not wait for more: it rolls back, and
 * tries again with the other writers kept out, first of its own tables and then of the related ones too.
 */
export class RightOfWay {
  private conflicts = 0;
  private firstConflict: number | undefined;
  /** Why other writers cannot be kept out. */
  private obstacle: string | undefined;
  /** The session whose waits are brief. */
  private yielding: Session | undefined;
  /** When this run last wrote to the tables, and when others were last seen to. */
  private wroteAt = -Infinity;
  private othersSeenAt = -Infinity;

  constructor(private readonly pool: WritePool) {}

  /** Runs a transaction that calls `begin`, again each time that it has given way. That does not count as a retry. */
  async run<T>(transaction: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        const result = await transaction();
        // What has worked is where the next write starts.
        this.conflicts = Math.min(this.conflicts, WITH_RELATED);
        if (this.yielding) this.wroteAt = performance.now();
        this.yielding = undefined;
        this.firstConflict = undefined;
        return result;
      } catch (error) {
        if (!(await this.gaveWay(error))) throw error;
      }
    }
  }

  /** Whether the transaction failed because it gave way. If so, the next one asks for more. */
  async gaveWay(error: unknown): Promise<boolean> {
    const blocked = this.yielding?.wasBlocked(error) === true;
    this.yielding = undefined;
    if (!blocked) return false;
    this.conflicts++;
    this.firstConflict ??= performance.now();
    const { pool } = this;
    await ReadPool.giveUpIfAwaited(pool.context, pool.driver.id, (work) => pool.transaction(work));
    await pause(backoff(0), pool.context.signal);
    return true;
  }

  /** Comes before the transaction first touches these tables. Unless it is `repeatable`, it cannot give way. */
  async begin(session: Session, all: readonly Target[], repeatable = true): Promise<void> {
    const targets = all.filter(({ table }) => !table.withoutTransactions);
    if (!repeatable || !session.connection.limitLockWaits || targets.length === 0) return;
    if (this.outOfPatience()) return this.insist(targets);
    this.yielding = session;
    if (databaseUse(this.pool.context).readsFrom.has(this.pool.driver.id)) await holdWithoutWaiting(session, targets);
    const level = this.conflicts + ((await this.expectsWriters(session, targets)) ? WITH_RELATED : 0);
    const tables = level > 0 && this.obstacle === undefined ? await toExclude(session, targets, level) : [];
    if (tables.length > 0 && session.connection.excludeWriters) {
      this.obstacle = await session.call((connection) => connection.excludeWriters?.(tables));
      if (this.obstacle === undefined) return;
    }
    await session.post((connection) => connection.limitLockWaits?.('brief'));
  }

  /** The rows are in. What is left touches only our own tables, whose locks are worth waiting for. */
  async end(session: Session): Promise<void> {
    if (this.yielding !== session) return;
    this.yielding = undefined;
    await session.post((connection) => connection.limitLockWaits?.('usual'));
  }

  private outOfPatience(): boolean {
    if (this.conflicts < FEW_TRIES) return false;
    return this.obstacle !== undefined || performance.now() - (this.firstConflict ?? Infinity) > PATIENCE_MS;
  }

  private insist(targets: readonly Target[]): void {
    const labels = targets.map(({ label }) => label).join(', ');
    const outcome = `Other transactions keep using ${labels}, so this run waits for their locks, and some of them may end in a deadlock.`;
    this.pool.context.warn(this.obstacle === undefined ? outcome : `${outcome} ${this.obstacle}`);
  }

  private async expectsWriters(session: Session, targets: readonly Target[]): Promise<boolean> {
    const now = performance.now();
    // A stream's own last batch is no sign of another user.
    const seconds = Math.max(0, Math.min(LATELY_SECONDS, Math.floor((now - this.wroteAt) / 1000) - 1));
    for (const target of targets) if (await isBeingWritten(session, target, seconds)) this.othersSeenAt = now;
    return now - this.othersSeenAt < IN_USE_MS;
  }
}
