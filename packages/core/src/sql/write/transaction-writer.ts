import type { Batch } from '../../batch/batch.js';
import { isRowferryError, RowferryError } from '../../error.js';
import type { TableName } from '../../schema/types.js';
import type { Load, Tally } from '../../sink/load.js';
import type { Writer } from '../../sink/sink.js';
import { closeOnAbort } from '../pool.js';
import type { Session } from '../session.js';
import { advanceCounters, applyStage } from './apply.js';
import type { Assignment } from './assignment.js';
import { emptyTable } from './empty.js';
import { failWhole, loadBatch, passedOverWarning, storeBatch } from './load-batch.js';
import { createStageSql, TEMPORARY } from './new-table.js';
import type { Target } from './target.js';

/**
 * For a user who may not create working tables: all partitions in turn, in one transaction. It is all or nothing,
 * but with no ledger it can be neither retried nor resumed.
 */
export class TransactionWriter implements Writer {
  readonly name: string;
  readonly columns: Writer['columns'];
  readonly strict: boolean;
  readonly atomic: boolean;
  private readonly unwatch: () => void;
  private readonly table: TableName;
  private rows = 0;
  private committed = false;

  static async open(job: Assignment, target: Target): Promise<TransactionWriter> {
    const writer = new TransactionWriter(job, target, await job.writers.pool.acquire(job.context.signal));
    try {
      await writer.begin();
      return writer;
    } catch (error) {
      await writer.abort();
      throw error;
    }
  }

  private constructor(
    private readonly job: Assignment,
    private readonly target: Target,
    private readonly session: Session,
  ) {
    this.name = job.label;
    this.columns = target.matched;
    this.strict = session.dialect.strict;
    this.atomic = !target.table.withoutTransactions;
    this.table = job.options.mode === 'upsert' ? TEMPORARY : target.table.name;
    this.unwatch = closeOnAbort(session, job.context.signal);
  }

  private async begin(): Promise<void> {
    const { session, target } = this;
    await session.begin('write');
    if (this.job.options.mode === 'replace') await emptyTable(session, target);
    if (this.table !== TEMPORARY) return;
    await session.query(createStageSql(session.dialect, TEMPORARY, target.columns, 'temporary')).catch((error) => {
      if (!isRowferryError(error, 'privilege')) throw error;
      throw new RowferryError(
        'privilege',
        `An upsert needs the right to create a table or a temporary one: ${error.message}`,
      );
    });
  }

  async write(_partition: number, batches: AsyncIterable<Batch>, load: Load): Promise<undefined> {
    const { session, table, target } = this;
    for await (const batch of batches) {
      // Where a refused batch is not rolled back, trying its halves would store rows twice.
      if (!this.atomic && table !== TEMPORARY)
        await storeBatch(session, table, target, load.screen(batch)).catch((error) =>
          failWhole(session, target, error),
        );
      else if ((await loadBatch(session, table, target, batch, load)) > 0)
        this.job.context.warn(passedOverWarning(target));
    }
    this.rows += load.tally.read - load.tally.rejected;
  }

  async publish(newLoad: () => Load): Promise<Tally> {
    const { session, target } = this;
    const { warn } = this.job.context;
    const load = newLoad();
    if (this.table === TEMPORARY) await applyStage(session, TEMPORARY, target, this.rows, load, warn);
    await advanceCounters(session, target.table.name, target, warn);
    this.unwatch();
    await session.query('COMMIT').catch((error) => {
      if (!isRowferryError(error, 'transient')) throw error;
      const problem = `The connection was lost while committing. ${this.name} has either all the rows or none of them`;
      throw new RowferryError('in_doubt', `${problem}: look before you run this again.`, { cause: error });
    });
    this.committed = true;
    return load.tally;
  }

  /** Closing the connection also drops the temporary table. */
  async finish(): Promise<void> {
    this.unwatch();
    await this.job.writers.pool.discard(this.session);
  }

  async abort(): Promise<string | undefined> {
    await this.finish();
    if (this.committed) return `All rows had reached ${this.name}.`;
    return this.atomic ? undefined : `${this.name} cannot roll back, and may hold some of the rows.`;
  }
}
