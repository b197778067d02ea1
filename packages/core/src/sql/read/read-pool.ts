import { randomUUID } from 'node:crypto';
import { setImmediate as breathe } from 'node:timers/promises';
import {
  type Allocator,
  acceptMessages,
  type Connection,
  type Driver,
  type RunContext,
  type TableInfo,
} from '../../contracts/index.js';
import { advise, type Batch, isRowferryError, option, RowferryError, type Schema } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { untilAborted } from '../../runtime/parallel.js';
import { withRetries } from '../../runtime/retry.js';
import { changedError, describeEach, readings, requireTable } from '../catalog/table-name.js';
import { connectionLimit, openSession, usefulWidth } from '../connection/connect.js';
import { closeOnAbort, closeWithRun, Pool } from '../connection/pool.js';
import type { Session } from '../connection/session.js';
import { type HeldSource, HeldTables, lockedError } from './held-tables.js';
import { startTogether } from './start-together.js';

type AfterRead = Awaited<ReturnType<NonNullable<Connection['checkRead']>>> | undefined;

const poolsOf = (context: RunContext): ReadPool[] => context.shared('read pools', () => []);

/**
 * A run's reading connections to one database. Each is in a transaction, and all see the same moment.
 *
 * One of them, the holder, has locked every table. The others never wait for a lock: an ALTER TABLE that they queued behind
 * would itself be waiting for the holder, in a cycle that the server cannot see. What they cannot lock, the holder reads.
 */
export class ReadPool {
  /** How many partitions can be read at once. Known once something has been asked. */
  width = 1;
  private readonly sessions = new Pool(1, (signal) => this.open(signal));
  private readonly statements: string[] = [];
  private readonly tables = new Map<string, TableInfo>();
  private readonly describers = new WeakMap<TableInfo, Session>();
  private readonly held = new HeldTables();
  private appointed: Session | undefined;
  /** How many of the sources the holder has locked. */
  private locked = 0;
  private readonly awaitingHolder: ((holder: Session | undefined) => void)[] = [];
  private preparing: Promise<void> | undefined;
  private securing: Promise<void> | undefined;
  /** The session that began the snapshot, until it has locked the tables. Meanwhile it is the only one. */
  private founder: Session | undefined;
  private snapshotsBegun = 0;
  /** How many sessions can join the founder. */
  private limit = 1;
  /** The name by which readers, those of workers too, see that the holder is still there. */
  private guard = '';
  private triedTogether = false;
  /** Rows of this snapshot have been handed on, so another cannot take its place. */
  private delivered = false;
  private drain: (() => Promise<void>) | undefined;

  static of(driver: Driver, context: RunContext): ReadPool {
    acceptMessages(context);
    return context.shared(`readers ${driver.id} ${driver.login ?? ''}`, () => new ReadPool(driver, context));
  }

  /** Before other processes read on a run's snapshots: locks the tables for them, and keeps to those snapshots. */
  static async secureForWorkers(context: RunContext): Promise<void> {
    for (const pool of poolsOf(context)) {
      if (pool.held.count > 0) await pool.secure();
      pool.delivered = true;
    }
  }

  /**
   * For a run whose writer is blocked in a database that it also reads. If a statement is queued for the readers' tables, the
   * writer may be behind it, so the readers are closed. `onWriter` does its work in a transaction of a writer.
   */
  static async giveUpIfAwaited(
    context: RunContext,
    database: string,
    onWriter: (work: (session: Session) => Promise<void>) => Promise<void>,
  ): Promise<void> {
    for (const pool of poolsOf(context).filter(({ driver }) => driver.id === database)) {
      let awaited = false;
      await onWriter((session) =>
        pool.held.lockWithoutWaiting(session).catch((error) => {
          awaited = session.wasBlocked(error);
          throw error;
        }),
      ).catch(() => {});
      if (awaited) await Promise.all([...pool.sessions.live].map((session) => session.close()));
    }
  }

  private constructor(
    private readonly driver: Driver,
    private readonly context: RunContext,
  ) {
    const use = databaseUse(context);
    use.readsFrom.add(driver.id);
    if (use.writesTo.has(driver.id) && (driver.readersBlockWriters || context.settings.connections < 2))
      use.mustSpool = true;
    poolsOf(context).push(this);
    closeWithRun(this.sessions, driver, context);
  }

  /** The pool may have found it dead while it was idle. */
  private get holder(): Session | undefined {
    return this.appointed && this.sessions.live.has(this.appointed) ? this.appointed : undefined;
  }

  /** Announces the statements that will be read, so that they can all be given one snapshot. */
  expect(statements: readonly string[], source?: HeldSource): void {
    for (const statement of statements) this.statements.push(statement);
    if (source) this.held.add(source);
  }

  /** Asks a question about the source, again if the connection is lost. */
  ask<T>(question: (session: Session) => Promise<T>): Promise<T> {
    return withRetries(this.context, async () => this.use(await this.acquire(), question));
  }

  /** Finds a table, once for the run. */
  async table(session: Session, name: string, schema: string | undefined): Promise<TableInfo> {
    const key = JSON.stringify([name, schema]);
    const table = this.tables.get(key) ?? (await requireTable(session, name, schema));
    if (!this.describers.has(table)) this.describers.set(table, session);
    this.tables.set(key, table);
    return table;
  }

  /** Whether a table's description came from this session. Another may have met the table after it was altered. */
  hasDescribed(session: Session, table: TableInfo): boolean {
    return this.describers.get(table) === session;
  }

  /** Finds many tables in few requests, for `table` to give. Those that have no exact match are left to it. */
  async findTables(wanted: readonly { readonly table?: string; readonly schema?: string }[]): Promise<void> {
    const named = wanted.flatMap(({ table, schema }) => (table === undefined ? [] : { table, schema }));
    if (named.length < 2) return;
    await this.ask(async (session) => {
      const found = await describeEach(
        session,
        named.map(({ table, schema }) => readings(session, table, schema)),
      );
      for (const [i, table] of found.entries()) {
        if (!table) continue;
        this.tables.set(JSON.stringify([named[i].table, named[i].schema]), table);
        this.describers.set(table, session);
      }
    });
  }

  async count(sql: string, plain = false): Promise<number> {
    const count = await this.use(await this.lend(), async (session) => {
      const [value, found] = await session.together(
        () => session.value(sql),
        () => this.askAfterRead(session, plain),
      );
      await this.checkRead(session, found);
      return value;
    });
    this.delivered = true;
    return Number(count);
  }

  /** A `plain` statement reads one table that has no heirs. */
  async *read(sql: string, schema: Schema, allocator?: Allocator, plain = false): AsyncGenerator<Batch> {
    for (let session = await this.lend(); ; session = await this.lend(true)) {
      const unwatch = closeOnAbort(session, this.context.signal);
      const batches = session.read(sql, schema, allocator);
      let state: 'not begun' | 'failed' | 'left early' | 'whole' = 'not begun';
      try {
        const first = batches.next();
        const check = session.connection.pipelines ? this.askAfterRead(session, plain) : undefined;
        check?.catch(() => {});
        // `yield*` would end the result as soon as the caller leaves.
        for (let next = await first; !next.done; next = await batches.next()) {
          state = 'left early';
          yield next.value;
          state = 'failed';
        }
        state = 'failed';
        await this.checkRead(session, await (check ?? this.askAfterRead(session, plain)));
        state = 'whole';
        this.delivered = true;
        return;
      } catch (error) {
        if (!this.isLeftToHolder(session, error) || state !== 'not begun') throw error;
      } finally {
        unwatch();
        if (state === 'whole') this.release(session);
        else if (state === 'left early' && this.lastHolderIsNeeded()) this.keepHalfRead(session, batches);
        else {
          // A result that was left half read cannot be cancelled in place.
          await batches.return(undefined).catch(() => {});
          await this.discard(session);
        }
      }
    }
  }

  /**
   * Once all sources are open: begins to lock their tables, and then to open up to this many readers, while the target is
   * prepared. It does nothing where that would hold off the source's writers, or could be in the way of the run's own.
   */
  prepare(readers = 1): void {
    const aligns = Math.min(this.width, this.statements.length) > this.limit;
    if (aligns || this.holder || this.securing || databaseUse(this.context).writesTo.has(this.driver.id)) return;
    this.preparing ??= this.lockTables().then(
      () => this.sessions.warm(Math.min(readers, this.width, this.statements.length)),
      (error) => {
        // The first read tries again.
        if (!isRowferryError(error, 'transient')) throw error;
      },
    );
    this.preparing.catch(() => {});
  }

  /** Has the tables locked, before any row is read. */
  private async secure(): Promise<void> {
    await this.preparing;
    while (!this.holder || this.locked < this.held.count) {
      this.securing ??= withRetries(this.context, () => this.lockTables()).finally(() => {
        this.securing = undefined;
      });
      await this.securing;
    }
  }

  /** Whether the holder can do what this session got no lock for. That of a worker is in another process. */
  private isLeftToHolder(session: Session, error: unknown): boolean {
    if (!session.wasBlocked(error)) return false;
    if (this.context.settings.assisting) throw lockedError(error);
    return session !== this.holder && session !== this.founder;
  }

  private askAfterRead(session: Session, plain: boolean): Promise<AfterRead> {
    return session.call((connection) => connection.checkRead?.(this.guard, plain));
  }

  /** Fails unless the tables that a session has just read were those of the snapshot. */
  private async checkRead(session: Session, found: AfterRead): Promise<void> {
    if (found?.changed !== undefined) throw changedError(found.changed);
    if (!found || found.guarded || session === this.holder) return;
    // The holder has gone unnoticed, so its locks prove nothing.
    const lost = this.holder;
    if (lost && this.sessions.take(lost)) await this.discard(lost);
    await this.held.guard(session, undefined);
  }

  /** One connection alone holds the snapshot, and other statements have to see it too. */
  private lastHolderIsNeeded(): boolean {
    const { settings, signal } = this.context;
    const shared = this.delivered || this.statements.length > 1;
    return settings.snapshot && shared && this.sessions.live.size === 1 && !signal.aborted;
  }

  /** Keeps a connection whose result was left. The rest is read and thrown away, but only once it is asked for again. */
  private keepHalfRead(session: Session, rest: AsyncGenerator<Batch>): void {
    this.delivered = true;
    this.drain = async () => {
      this.drain = undefined;
      const unwatch = closeOnAbort(session, this.context.signal);
      try {
        for await (const _ of rest) await breathe();
        this.release(session);
      } catch {
        await this.discard(session);
      } finally {
        unwatch();
      }
    };
    if (this.sessions.isAwaited || this.awaitingHolder.length > 0) void this.drain();
  }

  private acquire(): Promise<Session> {
    void this.drain?.();
    return this.sessions.acquire(this.context.signal);
  }

  /** Undefined if the holder is lost meanwhile. */
  private async acquireHolder(): Promise<Session | undefined> {
    const { holder } = this;
    if (!holder || this.sessions.take(holder)) return holder;
    void this.drain?.();
    return untilAborted(new Promise((resolve) => this.awaitingHolder.push(resolve)), this.context.signal);
  }

  /** A session to read rows on, while the tables are locked. */
  private async lend(onlyHolder = false): Promise<Session> {
    for (;;) {
      await this.secure();
      const session = await (onlyHolder ? this.acquireHolder() : this.acquire());
      if (session && this.holder) return session;
      if (session) this.release(session);
    }
  }

  private release(session: Session): void {
    const next = session === this.holder ? this.awaitingHolder.shift() : undefined;
    if (next) next(session);
    else this.sessions.release(session);
  }

  private discard(session: Session): Promise<void> {
    if (session === this.holder) this.setHolder(undefined);
    return this.sessions.discard(session);
  }

  private setHolder(session: Session | undefined): void {
    if (session !== this.holder) for (const resolve of this.awaitingHolder.splice(0)) resolve(undefined);
    this.appointed = session;
  }

  private async use<T>(session: Session, work: (session: Session) => Promise<T>): Promise<T> {
    const unwatch = closeOnAbort(session, this.context.signal);
    let done = false;
    try {
      const result = await work(session);
      done = true;
      return result;
    } catch (error) {
      if (!this.isLeftToHolder(session, error)) throw error;
    } finally {
      unwatch();
      if (done) this.release(session);
      else await this.discard(session);
    }
    return this.use(await this.lend(true), work);
  }

  private async start(signal: AbortSignal, waits: boolean, snapshot?: string): Promise<Session> {
    const session = await openSession(this.driver, 'read', this.context, signal);
    const unwatch = closeOnAbort(session, signal);
    try {
      [, session.snapshot] = await session.together(
        () => session.begin('read', snapshot),
        () => (this.context.settings.snapshot ? session.call((connection) => connection.shareSnapshot?.()) : undefined),
        () => waits || session.call((connection) => connection.limitLockWaits?.('none')),
      );
      return session;
    } catch (error) {
      await session.close();
      throw error;
    } finally {
      unwatch();
    }
  }

  private async open(signal: AbortSignal): Promise<Session> {
    const { snapshot, assisting } = this.context.settings;
    const [other] = this.sessions.live;
    if (other) return this.start(signal, false, this.holder?.snapshot ?? other.snapshot);
    if (snapshot && this.delivered) {
      throw new RowferryError('snapshot_lost', "Every connection that held the source's snapshot was lost.");
    }
    const { snapshots, writesTo } = databaseUse(this.context);
    const joined = assisting ? snapshots.get(this.driver.id) : undefined;
    const session = await this.start(signal, !assisting, joined);
    this.founder = session;
    this.snapshotsBegun++;
    this.guard = joined ?? session.snapshot ?? randomUUID();
    this.sessions.limit = 1;
    if (session.snapshot !== undefined) snapshots.set(this.driver.id, session.snapshot);
    const { pooled, holdWrites } = session.connection;
    // Behind a pooler, readers could take every slot and leave none for a writer.
    const limit = pooled && writesTo.has(this.driver.id) ? 1 : connectionLimit(this.driver, 'read', this.context);
    this.limit = !snapshot || session.snapshot !== undefined ? limit : 1;
    // The connection that holds off the writes cannot have a snapshot of its own.
    const width = snapshot && holdWrites ? Math.max(1, limit - 1) : this.limit;
    this.width = Math.min(width, usefulWidth(session.connection, this.context));
    return session;
  }

  /** Finds a holder, or has it lock the tables of sources that were opened late. */
  private async lockTables(): Promise<void> {
    const session = (await this.acquireHolder()) ?? (await this.acquire());
    const readers = Math.min(this.width, this.statements.length);
    if (session === this.founder && readers > this.limit && !this.triedTogether) return this.align(session, readers);
    const { held } = this;
    const { count } = held;
    const unwatch = closeOnAbort(session, this.context.signal);
    try {
      await session.together(
        () =>
          session === this.founder
            ? held.lockFirst(session, this.snapshotsBegun === 1)
            : held.lock(session, session === this.holder ? this.locked : 0),
        // A worker relies on the coordinator's guard, which it looks for after each read.
        () => this.context.settings.assisting || held.guard(session, this.guard),
      );
    } catch (error) {
      const waited = session === this.founder && !this.context.settings.assisting;
      await this.discard(session);
      throw session.wasBlocked(error) && !waited ? lockedError(error) : error;
    } finally {
      unwatch();
    }
    this.appoint(session, count);
    this.sessions.limit = this.limit;
    this.release(session);
  }

  private appoint(holder: Session, locked: number): void {
    this.setHolder(holder);
    this.locked = locked;
    this.founder = undefined;
  }

  /** Puts readers that see one moment in the place of the founder, or else warns that one connection will read. */
  private async align(blocker: Session, readers: number): Promise<void> {
    const { driver, context, statements, held } = this;
    const { count } = held;
    this.triedTogether = true;
    const started = await startTogether({ driver, context, blocker, readers, statements, held });
    const sessions = typeof started === 'string' ? [] : started;
    try {
      if (sessions[0]?.connection.holdTables) await held.requireUnchanged(sessions[0]);
      if (sessions[0]) this.appoint(sessions[0], count);
      for (const session of sessions) this.release(session);
    } catch (error) {
      await Promise.all(sessions.map((session) => session.close()));
      throw error;
    } finally {
      await this.discard(blocker);
    }
    if (typeof started !== 'string') return;
    context.signal.throwIfAborted();
    const advice = advise`Pass ${option('snapshot', false)} to read in parallel, each connection at a moment of its own.`;
    context.warn(advise`Reading on one connection, since several cannot be given one snapshot: ${started} ${advice}`);
  }
}
