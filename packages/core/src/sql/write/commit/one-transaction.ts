import type { Warn } from '../../../contracts/context.js';
import type { Mode, Writer } from '../../../contracts/sink.js';
import type { WriteTracker } from '../../../contracts/write-tracker.js';
import type { Batch } from '../../../model/batch/batch.js';
import type { RowCounts } from '../../../model/counts.js';
import { isRowferryError, RowferryError, textOf } from '../../../model/error.js';
import { advise } from '../../../model/message.js';
import type { TableName } from '../../../model/schema/types.js';
import type { Session } from '../../connection/session.js';
import { storeBatch } from '../../connection/store-batch.js';
import { createStageSql, TEMPORARY } from '../../ddl/new-table.js';
import { forgetReplaced } from '../../state/cursor-store.js';
import { emptyTable } from '../guards/empty.js';
import { suspendTriggers } from '../guards/triggers.js';
import { failWhole, loadBatch, passedOverWarning } from '../load/load-batch.js';
import { advanceCounters, applyStage } from '../merge/apply.js';
import type { Target } from '../target/target.js';

/** Writes all partitions in turn, inside a transaction that someone else begins and ends. */
export class EnlistedWriter implements Writer {
  readonly name: string;
  readonly columns: Writer['columns'];
  readonly spare: Writer['spare'];
  readonly strict: boolean;
  readonly atomic: boolean;
  private readonly table: TableName;
  private rows = 0;
  private restoreTriggers: (() => Promise<void>) | undefined;

  constructor(
    protected readonly session: Session,
    private readonly target: Target,
    private readonly mode: Mode,
    private readonly warn: Warn,
  ) {
    this.name = target.label;
    this.columns = target.matched;
    this.spare = target.spare;
    this.strict = session.dialect.strict;
    this.atomic = !target.table.withoutTransactions;
    this.table = mode === 'upsert' ? TEMPORARY : target.table.name;
  }

  async begin(): Promise<this> {
    const { session, target } = this;
    this.restoreTriggers = await suspendTriggers(session, [target]);
    if (this.mode === 'replace') await forgetReplaced(session, target.table, this.warn);
    if (this.mode === 'replace') await emptyTable(session, target, this.warn);
    if (this.table !== TEMPORARY) return this;
    // It outlives a transaction in some databases, and a failed one too.
    await session.query(session.dialect.dropTemporary(session.table(TEMPORARY)));
    await session.query(createStageSql(session.dialect, TEMPORARY, target.columns, 'temporary')).catch((error) => {
      if (!isRowferryError(error, 'privilege')) throw error;
      const problem = 'An upsert needs the right to create a table or a temporary one';
      throw new RowferryError('privilege', advise`${problem}: ${textOf(error)}`);
    });
    return this;
  }

  async write(_partition: number, batches: AsyncIterable<Batch>, tracker: WriteTracker): Promise<undefined> {
    const { session, table, target } = this;
    for await (const batch of batches) {
      // Where a refused batch is not rolled back, trying its halves would store rows twice.
      if (!this.atomic && table !== TEMPORARY)
        await storeBatch(session, table, target.columns, tracker.screen(batch)).catch((error) =>
          failWhole(session, target, error),
        );
      else if ((await loadBatch(session, table, target, batch, tracker)) > 0) this.warn(passedOverWarning(target));
    }
    this.rows += tracker.tally.read - tracker.tally.rejected;
  }

  async publish(newTracker: () => WriteTracker): Promise<RowCounts> {
    const { session, target, warn } = this;
    const tracker = newTracker();
    if (this.table === TEMPORARY) await applyStage(session, TEMPORARY, target, this.rows, tracker, warn);
    await this.restoreTriggers?.();
    await advanceCounters(session, target.table.name, target, warn);
    return tracker.tally;
  }

  async abort(): Promise<string | undefined> {
    return undefined;
  }
}
