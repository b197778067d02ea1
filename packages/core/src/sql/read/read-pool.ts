import { setImmediate as breathe } from 'node:timers/promises';
import { type Allocator, acceptMessages, type Driver, type RunContext, type TableInfo } from '../../contracts/index.js';
import { advise, type Batch, messageOf, option, RowferryError, type Schema } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { withRetries } from '../../runtime/retry.js';
import { requireTable } from '../catalog/table-name.js';
import { connectionLimit, openSession, usefulWidth } from '../connection/connect.js';
import { closeOnAbort, Pool } from '../connection/pool.js';
import type { Session } from '../connection/session.js';

/** A run's reading connections to one database. Each is in a transaction, and all see the same moment. */
export class ReadPool {
  /** How many partitions can be read at once. Known once something has been asked. */
  width = 1;
  private readonly sessions = new Pool(1, (signal) => this.open(signal));
  private readonly statements: string[] = [];
  private readonly tables = new Map<string, TableInfo>();
  private aligning: Promise<void> | undefined;
  /** Rows of this snapshot have been handed on, so another cannot take its place. */
  private delivered = false;
  private drain: (() => Promise<void>) | undefined;

  static of(driver: Driver, context: RunContext): ReadPool {
    acceptMessages(context);
    return context.shared(`readers ${driver.id} ${driver.login ?? ''}`, () => new ReadPool(driver, context));
  }

  private constructor(
    private readonly driver: Driver,
    private readonly context: RunContext,
  ) {
    const use = databaseUse(context);
    use.readsFrom.add(driver.id);
    if (use.writesTo.has(driver.id) && (driver.readersBlockWriters || context.settings.connections < 2))
      use.mustSpool = true;
    context.defer(() => this.sessions.close());
  }

  /** Announces the statements that will be read, so that they can all be given one snapshot. */
  expect(statements: readonly string[]): void {
    for (const statement of statements) this.statements.push(statement);
  }

  /** Asks a question about the source, again if the connection is lost. */
  ask<T>(question: (session: Session) => Promise<T>): Promise<T> {
    return withRetries(this.context, () => this.use(question));
  }

  /** Finds a table, once for the run. */
  async table(session: Session, name: string, schema: string | undefined): Promise<TableInfo> {
    const key = JSON.stringify([name, schema]);
    const table = this.tables.get(key) ?? (await requireTable(session, name, schema));
    this.tables.set(key, table);
    return table;
  }

  async count(sql: string): Promise<number> {
    await this.align();
    const count = await this.use((session) => session.value(sql));
    this.delivered = true;
    return Number(count);
  }

  async *read(sql: string, schema: Schema, allocator?: Allocator): AsyncGenerator<Batch> {
    await this.align();
    const session = await this.acquire();
    const unwatch = closeOnAbort(session, this.context.signal);
    const batches = session.read(sql, schema, allocator);
    let state: 'failed' | 'left early' | 'whole' = 'failed';
    try {
      // `yield*` would end the result as soon as the caller leaves.
      for (let next = await batches.next(); !next.done; next = await batches.next()) {
        state = 'left early';
        yield next.value;
        state = 'failed';
      }
      state = 'whole';
      this.delivered = true;
    } finally {
      unwatch();
      if (state === 'whole') this.sessions.release(session);
      else if (state === 'left early' && this.lastHolderIsNeeded()) this.keepHalfRead(session, batches);
      else {
        // A result that was left half read cannot be cancelled in place.
        await batches.return(undefined).catch(() => {});
        await this.sessions.discard(session);
      }
    }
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
        this.sessions.release(session);
      } catch {
        await this.sessions.discard(session);
      } finally {
        unwatch();
      }
    };
    if (this.sessions.isAwaited) void this.drain();
  }

  private acquire(): Promise<Session> {
    void this.drain?.();
    return this.sessions.acquire(this.context.signal);
  }

  private async use<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.acquire();
    const unwatch = closeOnAbort(session, this.context.signal);
    try {
      const result = await work(session);
      this.sessions.release(session);
      return result;
    } catch (error) {
      await this.sessions.discard(session);
      throw error;
    } finally {
      unwatch();
    }
  }

  private async start(signal: AbortSignal, snapshot?: string): Promise<Session> {
    const session = await openSession(this.driver, 'read', this.context, signal);
    const unwatch = closeOnAbort(session, signal);
    try {
      await session.begin('read', snapshot);
      if (this.context.settings.snapshot)
        session.snapshot = await session.call((connection) => connection.shareSnapshot?.());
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
    const [holder] = this.sessions.live;
    if (holder) return this.start(signal, holder.snapshot);
    if (snapshot && this.delivered) {
      throw new RowferryError('snapshot_lost', "Every connection that held the source's snapshot was lost.");
    }
    const { snapshots, writesTo } = databaseUse(this.context);
    const session = await this.start(signal, assisting ? snapshots.get(this.driver.id) : undefined);
    if (session.snapshot !== undefined) snapshots.set(this.driver.id, session.snapshot);
    const { pooled, holdWrites } = session.connection;
    // Behind a pooler, readers could take every slot and leave none for a writer.
    const limit = pooled && writesTo.has(this.driver.id) ? 1 : connectionLimit(this.driver, 'read', this.context);
    this.sessions.limit = !snapshot || session.snapshot !== undefined ? limit : 1;
    // The connection that holds off the writes cannot have a snapshot of its own.
    const width = snapshot && holdWrites ? Math.max(1, limit - 1) : this.sessions.limit;
    this.width = Math.min(width, usefulWidth(session.connection, this.context));
    return session;
  }

  /** Before the first row is read: where snapshots cannot be shared, starts them all while nothing can commit. */
  private align(): Promise<void> {
    this.aligning ??= this.startTogether();
    return this.aligning;
  }

  private async startTogether(): Promise<void> {
    const wanted = Math.min(this.width, this.statements.length);
    if (wanted <= this.sessions.limit) return;
    const { signal } = this.context;
    const holder = await withRetries(this.context, () => this.sessions.acquire(signal));
    const unwatch = closeOnAbort(holder, signal);
    try {
      // Connecting first keeps the time that writers wait short.
      const opened = await Promise.allSettled(
        Array.from({ length: wanted }, () => openSession(this.driver, 'read', this.context, signal)),
      );
      const sessions = opened.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
      let reason: string | undefined;
      try {
        reason = await holder.call((connection) => connection.holdWrites?.(this.statements));
        if (reason === undefined) await Promise.all(sessions.map((session) => session.begin('read')));
        // The lock held throughout only if its connection is still there.
        await holder.query('SELECT 1');
      } catch (error) {
        reason = messageOf(error);
      }
      if (reason === undefined) {
        for (const session of sessions) this.sessions.release(session);
      } else {
        await Promise.all(sessions.map((session) => session.close()));
        const advice = advise`Pass ${option('snapshot', false)} to read in parallel, each connection at a moment of its own.`;
        this.context.warn(
          advise`Reading on one connection, since several cannot be given one snapshot: ${reason} ${advice}`,
        );
      }
    } finally {
      unwatch();
      await this.sessions.discard(holder);
    }
  }
}
