import { acceptMessages, type Driver, type RunContext } from '../../contracts/index.js';
import { isRowferryError, RowferryError } from '../../model/index.js';
import { absenceOf, outagesOf } from '../../runtime/outage.js';
import { backoff, pause, throughOutage, withRetries } from '../../runtime/retry.js';
import { connectionLimit, openSession } from './connect.js';
import { closeOnAbort, closeWithRun, Pool } from './pool.js';
import type { Session } from './session.js';

type Work<T> = (session: Session) => Promise<T>;

/** How long a run waits for another to finish with the same table. */
const LOCK_WAIT_SECONDS = 30;
const CLEANUP_TRIES = 4;
/** The longest wait between tries, where someone is waiting for the run to begin or to end. */
const PROMPT_MS = 150;

const takeLock = (session: Session, name: string): Promise<boolean> =>
  session.call((connection) => connection.tryLock?.(name) ?? true);

/** A run's writing connections to one database. */
export class WritePool {
  readonly sessions: Pool;
  /** The session that took each lock. */
  private readonly locks = new Map<string, Session>();

  static of(driver: Driver, context: RunContext): WritePool {
    acceptMessages(context);
    return context.shared(`writers ${driver.id} ${driver.login ?? ''}`, () => new WritePool(driver, context));
  }

  private constructor(
    readonly driver: Driver,
    readonly context: RunContext,
  ) {
    this.sessions = new Pool(connectionLimit(driver, 'write', context), (signal) =>
      openSession(driver, 'write', context, signal),
    );
    closeWithRun(this.sessions, driver, context);
  }

  /** Commits the work or rolls it back. If the run stops meanwhile, so does the work. */
  transaction<T>(work: Work<T>): Promise<T> {
    return this.run(work, this.context.signal);
  }

  /** A transaction that is safe to repeat. */
  retried<T>(work: Work<T>): Promise<T> {
    return withRetries(this.context, () => this.transaction(work));
  }

  /**
   * A transaction that is safe to repeat, and has to run although the run has stopped. It waits for a server that is away
   * only if the run has not failed, or is to start over.
   */
  async cleanup<T>(work: Work<T>): Promise<T> {
    const { context } = this;
    const once = (): Promise<T> => this.run(work, context.cleanupSignal);
    const patience = performance.now() + CLEANUP_TRIES * PROMPT_MS;
    for (let attempt = 1; ; attempt++) {
      try {
        if (outagesOf(context).givenUp) return await once();
        const startsOver = isRowferryError(context.signal.reason, 'snapshot_lost');
        return await throughOutage(context, once, startsOver ? context.cleanupSignal : context.signal);
      } catch (error) {
        // A server that has not answered is not given that long again.
        if (performance.now() > patience && absenceOf(error)) throw error;
        // Each idle connection may turn out to be dead, which is no sign that the server is.
        if (!isRowferryError(error, 'transient') || attempt >= CLEANUP_TRIES + this.sessions.live.size * 2) throw error;
        await pause(backoff(attempt - 1, PROMPT_MS));
      }
    }
  }

  /** Waits for other runs to leave a table, and keeps them out until this one ends. */
  async lock(name: string, table: string): Promise<void> {
    if (await this.tryLock(name, 1)) return;
    this.context.warn(`Waiting for another run to finish writing to ${table}.`);
    if (await this.tryLock(name, LOCK_WAIT_SECONDS - 1)) return;
    throw new RowferryError(
      'conflict',
      `Another run is writing to ${table}, and has not finished in ${LOCK_WAIT_SECONDS} s.`,
    );
  }

  /** A transaction whose work names a lock, which it takes if that is free. That spares `lock` a transaction. */
  async transactionAndLock<T>(work: Work<T>, lockOf: (result: T) => string): Promise<T> {
    const [result, holder] = await this.transaction(async (session) => {
      const found = await work(session);
      return [found, !this.locks.has(lockOf(found)) && (await takeLock(session, lockOf(found))) && session] as const;
    });
    if (holder) this.locks.set(lockOf(result), holder);
    return result;
  }

  /** False if someone else still has the lock after this many seconds. */
  async tryLock(name: string, seconds: number): Promise<boolean> {
    const deadline = Date.now() + seconds * 1000;
    for (let attempt = 0; !this.locks.has(name); attempt++) {
      const holder = await this.retried(async (session) => (await takeLock(session, name)) && session);
      if (holder) {
        this.locks.set(name, holder);
        break;
      }
      if (Date.now() > deadline) return false;
      await pause(backoff(attempt, PROMPT_MS), this.context.signal);
    }
    return true;
  }

  /** A lock ends with its session. If the server still has that session, the next transaction tries again. */
  private async retakeLocks(session: Session): Promise<void> {
    for (const [name, holder] of this.locks) {
      if (!holder.dead) continue;
      if (!(await takeLock(session, name))) return;
      this.locks.set(name, session);
    }
  }

  private async run<T>(work: Work<T>, signal: AbortSignal | undefined): Promise<T> {
    const acquire = (): Promise<Session> => this.sessions.acquire(signal);
    // Work that cannot be repeated can still wait to begin.
    const session = await (signal === this.context.signal ? throughOutage(this.context, acquire) : acquire());
    const unwatch = closeOnAbort(session, signal);
    try {
      await session.begin('write');
      await this.retakeLocks(session);
      const result = await work(session);
      await session.query('COMMIT');
      return result;
    } catch (error) {
      await session.query('ROLLBACK').catch(() => session.close());
      throw error;
    } finally {
      unwatch();
      if (session.closed) await this.sessions.discard(session);
      else this.sessions.release(session);
    }
  }
}
