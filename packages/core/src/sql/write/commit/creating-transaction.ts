import type { RunContext } from '../../../contracts/context.js';
import type { Sink, WriteRequest } from '../../../contracts/sink.js';
import type { TableInfo } from '../../../contracts/sql/catalog.js';
import type { NewTable } from '../../../contracts/sql/dialect.js';
import type { Driver } from '../../../contracts/sql/driver.js';
import type { WriteTracker } from '../../../contracts/write-tracker.js';
import type { RowCounts } from '../../../model/counts.js';
import type { TableName } from '../../../model/schema/types.js';
import { withRetries } from '../../../runtime/retry.js';
import { describeFirst } from '../../catalog/table-name.js';
import { closeOnAbort } from '../../connection/pool.js';
import type { Session } from '../../connection/session.js';
import { WritePool } from '../../connection/write-pool.js';
import { createTableSql, finishTable, warnOfNewTable } from '../../ddl/new-table.js';
import { loadAll, loadBatch, orRefused } from '../load/load-batch.js';
import { advanceCounters } from '../merge/apply.js';
import { matchTarget, type Target } from '../target/target.js';

/** The job's record of a table, which stands in for a ledger. */
export interface Receipt {
  /** Gives the tally of an attempt that has committed. It waits for one that is committing. */
  find(session: Session): Promise<RowCounts | undefined>;
  write(session: Session, tally: RowCounts): Promise<void>;
}

/** A transaction in which a new table has been created. */
class Creation {
  private constructor(
    private readonly pool: WritePool,
    readonly session: Session,
    private readonly unwatch: () => void,
  ) {}

  static async begin(pool: WritePool): Promise<Creation> {
    const session = await pool.sessions.acquire(pool.context.signal);
    return new Creation(pool, session, closeOnAbort(session, pool.context.signal));
  }

  /** Ends the transaction if the step fails. */
  async guard<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      await this.drop();
      throw error;
    }
  }

  async commit(): Promise<void> {
    await this.guard(() => this.session.query('COMMIT'));
    this.unwatch();
    this.pool.sessions.release(this.session);
  }

  async drop(): Promise<void> {
    this.unwatch();
    await this.pool.sessions.discard(this.session);
  }
}

/** Creates, fills and finishes a table of one partition in a single transaction, with no working tables. */
export function oneShotSink(driver: Driver, name: TableName, design: NewTable, receipt: Receipt): Sink {
  async function open(context: RunContext, request: WriteRequest): ReturnType<Sink['open']> {
    const pool = WritePool.of(driver, context);
    let target!: Target;
    let committing = false;
    let earlier: RowCounts | undefined;
    const begin = async (): Promise<Creation> => {
      const creation = await Creation.begin(pool);
      const { session } = creation;
      await creation.guard(async () => {
        await session.begin('write');
        earlier = committing ? await receipt.find(session) : undefined;
        if (earlier) return;
        await session.query(createTableSql(session.dialect, name, design));
        const table = (await describeFirst(session, [name])) as TableInfo;
        target = matchTarget(session.dialect, name.name, table, request, { mode: 'create', atomic: true }, design.key);
      });
      return creation;
    };
    let begun: Creation | undefined = await withRetries(context, begin);
    const { dialect, connection } = begun.session;
    warnOfNewTable(dialect, name, design, context.warn, request);

    const fill = async (
      tracker: WriteTracker,
      store: (session: Session) => Promise<void>,
    ): Promise<RowCounts | undefined> => {
      const creation = begun ?? (await begin());
      const { session } = creation;
      begun = undefined;
      if (!earlier) {
        await creation.guard(async () => {
          await store(session);
          await finishTable(session, name, design);
          if (design.columns.some(({ column }) => column.autoIncrement))
            await advanceCounters(session, name, target, context.warn);
          await receipt.write(session, tracker.tally);
        });
      }
      committing = true;
      await creation.commit();
      return earlier;
    };

    return {
      name: name.name,
      columns: target.matched,
      strict: dialect.strict,
      retryable: true,
      atomic: true,
      forgets: true,
      write: (_, batches, tracker) =>
        fill(tracker, async (session) => {
          for await (const batch of batches) await loadBatch(session, name, target, batch, tracker);
        }),
      bulk: connection.loadAll && {
        format: connection.nativeFormat?.(target.columns),
        write: (_, batches, tracker) =>
          fill(tracker, (session) => loadAll(session, name, target, batches)).catch(orRefused),
      },
      publish: async () => undefined,
      async abort() {
        await begun?.drop();
        return undefined;
      },
    };
  }

  return { database: driver.id, open };
}
