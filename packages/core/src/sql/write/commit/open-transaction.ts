import { closeOnAbort } from '../../connection/pool.js';
import type { Session } from '../../connection/session.js';
import type { WritePool } from '../../connection/write-pool.js';

/** A transaction that stays open from one call of a writer to the next. Stopping the run closes its connection. */
export class OpenTransaction {
  private constructor(
    private readonly pool: WritePool,
    readonly session: Session,
    /** From then on, stopping the run leaves the connection alone. */
    readonly unwatch: () => void,
  ) {}

  static async begin(pool: WritePool): Promise<OpenTransaction> {
    const session = await pool.sessions.acquire(pool.context.signal);
    const transaction = new OpenTransaction(pool, session, closeOnAbort(session, pool.context.signal));
    await transaction.guard(() => session.begin('write'));
    return transaction;
  }

  /** Closes the connection if the step fails. */
  guard<T>(step: (session: Session) => Promise<T>): Promise<T> {
    return step(this.session).catch(async (error) => {
      await this.close();
      throw error;
    });
  }

  /** Gives the connection back to the pool. */
  async commit(): Promise<void> {
    await this.guard((session) => session.query('COMMIT'));
    this.unwatch();
    this.pool.sessions.release(this.session);
  }

  /** Rolls back what is not committed, and drops temporary tables. */
  async close(): Promise<void> {
    this.unwatch();
    await this.pool.sessions.discard(this.session);
  }
}
