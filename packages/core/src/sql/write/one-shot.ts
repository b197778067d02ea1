import type { RunContext } from '../../contracts/context.js';
import { withRetries } from '../../runtime/retry.js';
import type { TableName } from '../../model/schema/types.js';
import type { Load, Tally } from '../../contracts/write-tracker.js';
import type { Sink, WriteRequest } from '../../contracts/sink.js';
import type { TableInfo } from '../../contracts/sql/catalog.js';
import type { NewTable } from '../../contracts/sql/dialect.js';
import type { Driver } from '../../contracts/sql/driver.js';
import { closeOnAbort } from '../connection/pool.js';
import type { Session } from '../connection/session.js';
import { describeFirst } from '../catalog/table-name.js';
import { advanceCounters } from './apply.js';
import { loadAll, loadBatch, orRefused } from './load-batch.js';
import { createTableSql, finishTable, warnOfNewTable } from '../ddl/new-table.js';
import { matchTarget, type Target } from './target.js';
import { Writers } from '../connection/write-pool.js';

/** The job's record of a table, which stands in for a ledger. */
export interface Receipt {
  /** Gives the tally of an attempt that has committed. It waits for one that is committing. */
  find(session: Session): Promise<Tally | undefined>;
  write(session: Session, tally: Tally): Promise<void>;
}

/** A transaction in which a new table has been created. */
class Creation {
  private constructor(
    private readonly writers: Writers,
    readonly session: Session,
    private readonly unwatch: () => void,
  ) {}

  static async begin(writers: Writers): Promise<Creation> {
    const session = await writers.pool.acquire(writers.context.signal);
    return new Creation(writers, session, closeOnAbort(session, writers.context.signal));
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
    this.writers.pool.release(this.session);
  }

  async drop(): Promise<void> {
    this.unwatch();
    await this.writers.pool.discard(this.session);
  }
}

/** Creates, fills and finishes a table of one partition in a single transaction, with no working tables. */
export function oneShotSink(driver: Driver, name: TableName, design: NewTable, receipt: Receipt): Sink {
  async function open(context: RunContext, request: WriteRequest): ReturnType<Sink['open']> {
    const writers = Writers.of(driver, context);
    let target!: Target;
    let committing = false;
    let earlier: Tally | undefined;
    const begin = async (): Promise<Creation> => {
      const creation = await Creation.begin(writers);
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

    const fill = async (load: Load, store: (session: Session) => Promise<void>): Promise<Tally | undefined> => {
      const creation = begun ?? (await begin());
      const { session } = creation;
      begun = undefined;
      if (!earlier) {
        await creation.guard(async () => {
          await store(session);
          await finishTable(session, name, design);
          if (design.columns.some(({ column }) => column.autoIncrement))
            await advanceCounters(session, name, target, context.warn);
          await receipt.write(session, load.tally);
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
      write: (_, batches, load) =>
        fill(load, async (session) => {
          for await (const batch of batches) await loadBatch(session, name, target, batch, load);
        }),
      atOnce: connection.loadAll && {
        format: connection.nativeFormat?.(target.columns),
        write: (_, batches, load) => fill(load, (session) => loadAll(session, name, target, batches)).catch(orRefused),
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
