import type { Mode, Warn, Writer } from '../../../contracts/index.js';
import { advise, isRowferryError, type RowCounts, RowferryError, textOf } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { createStageSql, TEMPORARY } from '../../ddl/new-table.js';
import { forgetReplaced } from '../../state/cursor-store.js';
import { emptyTable } from '../guards/empty.js';
import { suspendTriggers } from '../guards/triggers.js';
import { type CommitPolicy, tableWriter } from '../load/table-writer.js';
import { advanceCounters, applyStage } from '../merge/apply.js';
import type { Target } from '../target/target.js';
import { OpenTransaction } from './open-transaction.js';
import type { WriteSpec } from './spec.js';

/**
 * All partitions go in turn into a transaction that someone else begins and ends, such as a stream's. A failed partition
 * cannot be tried again: whoever owns the transaction has to roll it back.
 */
export async function inTransaction(session: Session, target: Target, mode: Mode, warn: Warn): Promise<CommitPolicy> {
  const restoreTriggers = await suspendTriggers(session, target);
  if (mode === 'replace') {
    await forgetReplaced(session, target.table, warn);
    await emptyTable(session, target, warn);
  }
  const staged = mode === 'upsert';
  if (staged) await createTemporaryStage(session, target);
  let rows = 0;
  return {
    traits: { atomic: !target.table.withoutTransactions },
    table: staged ? TEMPORARY : target.table.name,
    allowsBulk: false,
    async commitPartition(_, tracker, load) {
      await load((step) => step(session));
      rows += tracker.tally.read - tracker.tally.rejected;
      return tracker.tally;
    },
    async publish(newTracker) {
      const tracker = newTracker();
      if (staged) await applyStage(session, { name: TEMPORARY, rows }, target, tracker, warn);
      await restoreTriggers();
      await advanceCounters(session, target.table.name, target, warn);
      return tracker.tally;
    },
    abort: async () => undefined,
  };
}

async function createTemporaryStage(session: Session, { columns }: Target): Promise<void> {
  // It outlives a transaction in some databases, and a failed one too.
  await session.query(session.dialect.dropTemporary(session.table(TEMPORARY)));
  await session.query(createStageSql(session.dialect, TEMPORARY, columns, 'temporary')).catch((error) => {
    if (!isRowferryError(error, 'privilege')) throw error;
    const problem = 'An upsert needs the right to create a table or a temporary one';
    throw new RowferryError('privilege', advise`${problem}: ${textOf(error)}`);
  });
}

/**
 * The same in a transaction of its own, for a user who may not create working tables. It is all or nothing. With nowhere
 * to keep a marker it can be neither retried nor resumed, and a COMMIT that gets no answer stays in doubt.
 */
export async function writeInOwnTransaction(spec: WriteSpec, target: Target): Promise<Writer> {
  const { pool, options, context, hooks, label } = spec;
  const transaction = await OpenTransaction.begin(pool);
  hooks.withoutLedger?.();
  const { asynchronousCommit } = transaction.session.connection;
  const risk = asynchronousCommit
    ? ` The server has ${asynchronousCommit.setting}, so a crash just after the run can still lose the rows.`
    : '';
  context.warn(
    `This user may not create and drop working tables, so ${label} is written in one transaction on one connection, without retries.${risk}`,
  );
  const inner = await transaction.guard((session) => inTransaction(session, target, options.mode, context.warn));
  let committed = false;
  const policy: CommitPolicy = {
    ...inner,
    async publish(newTracker) {
      const counts = (await inner.publish(newTracker)) as RowCounts;
      await hooks.alongside?.(transaction.session, counts);
      transaction.unwatch();
      await transaction.session.query('COMMIT').catch((error) => {
        if (!isRowferryError(error, 'transient')) throw error;
        const problem = `The connection was lost while committing. ${label} has either all the rows or none of them`;
        throw new RowferryError('in_doubt', `${problem}: look before you run this again.`, { cause: error });
      });
      committed = true;
      return counts;
    },
    finish: () => transaction.close(),
    async abort() {
      await transaction.close();
      if (committed) return `All rows had reached ${label}.`;
      return inner.traits.atomic ? undefined : `${label} cannot roll back, and may hold some of the rows.`;
    },
  };
  return tableWriter(transaction.session, target, policy, context.warn);
}
