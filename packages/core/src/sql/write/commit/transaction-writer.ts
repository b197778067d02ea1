import type { WriteTracker } from '../../../contracts/write-tracker.js';
import type { RowCounts } from '../../../model/counts.js';
import { isRowferryError, RowferryError } from '../../../model/error.js';
import { closeOnAbort } from '../../connection/pool.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';
import { EnlistedWriter } from './one-transaction.js';
import type { WriteSpec } from './spec.js';

/**
 * For a user who may not create working tables: one transaction of its own. It is all or nothing, but with no ledger
 * it can be neither retried nor resumed.
 */
export class TransactionWriter extends EnlistedWriter {
  private readonly unwatch: () => void;
  private committed = false;

  static async open(spec: WriteSpec, target: Target): Promise<TransactionWriter> {
    const writer = new TransactionWriter(spec, target, await spec.pool.sessions.acquire(spec.context.signal));
    try {
      await writer.session.begin('write');
      return await writer.begin();
    } catch (error) {
      await writer.abort();
      throw error;
    }
  }

  private constructor(
    private readonly spec: WriteSpec,
    target: Target,
    session: Session,
  ) {
    super(session, target, spec.options.mode, spec.context.warn);
    this.unwatch = closeOnAbort(session, spec.context.signal);
  }

  override async publish(newTracker: () => WriteTracker): Promise<RowCounts> {
    const tally = await super.publish(newTracker);
    await this.spec.hooks.alongside?.(this.session, tally);
    this.unwatch();
    await this.session.query('COMMIT').catch((error) => {
      if (!isRowferryError(error, 'transient')) throw error;
      const problem = `The connection was lost while committing. ${this.name} has either all the rows or none of them`;
      throw new RowferryError('in_doubt', `${problem}: look before you run this again.`, { cause: error });
    });
    this.committed = true;
    return tally;
  }

  /** Closing the connection also drops the temporary table. */
  async finish(): Promise<void> {
    this.unwatch();
    await this.spec.pool.sessions.discard(this.session);
  }

  override async abort(): Promise<string | undefined> {
    await this.finish();
    if (this.committed) return `All rows had reached ${this.name}.`;
    return this.atomic ? undefined : `${this.name} cannot roll back, and may hold some of the rows.`;
  }
}
