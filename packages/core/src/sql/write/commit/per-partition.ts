import type { Writer } from '../../../contracts/sink.js';
import type { NewTable } from '../../../contracts/sql/dialect.js';
import type { WriteTracker } from '../../../contracts/write-tracker.js';
import type { Batch } from '../../../model/batch/batch.js';
import { emptyCounts, type Reject, type RowCounts, sumCounts } from '../../../model/counts.js';
import { isRowferryError, RowferryError, textOf } from '../../../model/error.js';
import { advise, option, type Text } from '../../../model/message.js';
import type { Json, TableName } from '../../../model/schema/types.js';
import { withRetries } from '../../../runtime/retry.js';
import { describeFirst } from '../../catalog/table-name.js';
import { usefulWidth } from '../../connection/connect.js';
import type { Session } from '../../connection/session.js';
import { finishTable } from '../../ddl/new-table.js';
import { forgetReplaced } from '../../state/cursor-store.js';
import { type Layout, type Ledger, Taken } from '../../state/ledger.js';
import { emptyTable } from '../guards/empty.js';
import { suspendTriggers } from '../guards/triggers.js';
import { loadAll, loadBatch, orRefused, passedOverWarning } from '../load/load-batch.js';
import { advanceCounters, applyStage, requireWholeStage } from '../merge/apply.js';
import type { Target } from '../target/target.js';
import { type EarlierRun, examineOwn, storedRows, undoRun } from './earlier-run.js';
import type { WriteSpec } from './spec.js';

export interface Prepared {
  readonly ledger: Ledger;
  readonly layout: Layout;
  readonly target: Target;
  /** The design of the table, if this run creates it. */
  readonly design: NewTable | undefined;
  readonly earlier: EarlierRun | undefined;
}

/** What another machine needs in order to write partitions of the same run. */
export interface SharedWrite extends Pick<WriteSpec, 'name' | 'label' | 'options'> {
  readonly run: string;
  readonly layout: Layout;
  /** The table whose columns the rows are fitted to. */
  readonly table: TableName;
  readonly key: readonly string[] | undefined;
}

/** Ends a transaction that only came to look. */
class Unclaimed extends Error {}

/** The name of the index that catches a repeated key while a new table still lacks its primary key. */
export const guardIndex = (ledger: Ledger): TableName => ({ ...ledger.fresh, name: `${ledger.fresh.name}_key` });

/** Writes partitions in parallel, each exactly once: its rows and its entry in the ledger commit together. */
export class LedgerWriter implements Writer {
  readonly name: string;
  readonly columns: Writer['columns'];
  readonly spare: Writer['spare'];
  readonly strict: boolean;
  readonly concurrency: number;
  readonly retryable = true;
  readonly forgets = true;
  readonly bulk: Writer['bulk'];
  readonly atomic: boolean;
  readonly resumed: Writer['resumed'];
  readonly shared: Writer['shared'];

  private readonly ledger: Ledger;
  private readonly layout: Layout;
  private readonly target: Target;
  private readonly done: Map<number, RowCounts>;
  /** The entries whose COMMIT got no answer. */
  private readonly committing = new Set<string>();
  /** Where the partitions go. */
  private readonly table: TableName;
  private revealing = false;
  /** There is one partition, and its transaction does the whole job. */
  private readonly single: boolean;

  constructor(
    private readonly spec: WriteSpec,
    private readonly prepared: Prepared,
    { dialect, connection }: Session,
  ) {
    const { ledger, layout, target, earlier } = prepared;
    [this.ledger, this.layout, this.target] = [ledger, layout, target];
    this.table = layout.staged ? ledger.stage : target.table.name;
    this.name = spec.label;
    this.columns = target.matched;
    this.spare = target.spare;
    this.strict = dialect.strict;
    this.concurrency = Math.min(spec.pool.sessions.limit, usefulWidth(connection, spec.context));
    this.atomic = !layout.direct;
    this.done = new Map(earlier?.done);
    this.resumed = earlier && { partitions: layout.partitions, done: earlier.done };
    const state: SharedWrite = {
      ...{ name: spec.name, label: spec.label, options: spec.options, run: ledger.run, key: prepared.design?.key },
      layout: { ...layout, partitions: [] },
      table: target.table.name,
    };
    this.shared = {
      state: state as unknown as Json,
      written: (partition, tally) => void this.done.set(partition, tally),
    };
    this.single = !layout.fresh && !layout.staged && !layout.direct;
    // A table that this run has made has no trigger, which would fire twice for the rows before a refused one.
    if (connection.loadAll && (layout.fresh || layout.staged))
      this.bulk = { format: connection.nativeFormat?.(target.columns), write: this.writeAtOnce.bind(this) };
  }

  async write(partition: number, batches: AsyncIterable<Batch>, tracker: WriteTracker): Promise<RowCounts> {
    const { target, spec } = this;
    const tally = await this.once(`partition ${partition}`, async (session) => {
      if (this.single && spec.options.mode === 'replace') await emptyTable(session, target, spec.context.warn);
      let stored = 0;
      for await (const batch of batches) {
        if ((await loadBatch(session, this.table, target, batch, tracker)) > 0)
          spec.context.warn(passedOverWarning(target));
        const rejects = tracker.takeRejects();
        await this.ledger.addRejects(session, partition, stored, rejects);
        stored += rejects.length;
      }
      if (this.single) await this.conclude(session, tracker.tally);
      return tracker.tally;
    });
    this.done.set(partition, tally);
    return tally;
  }

  private async writeAtOnce(
    partition: number,
    batches: AsyncIterable<Batch>,
    tracker: WriteTracker,
  ): Promise<RowCounts | 'refused'> {
    const tally = await this.once(`partition ${partition}`, async (session) => {
      await loadAll(session, this.table, this.target, batches);
      return tracker.tally;
    }).catch(orRefused);
    if (tally !== 'refused') this.done.set(partition, tally);
    return tally;
  }

  async publish(newTracker: () => WriteTracker): Promise<RowCounts | undefined> {
    const { layout, spec } = this;
    const tally = layout.staged ? await this.apply(newTracker) : undefined;
    if (layout.fresh) await spec.pool.retried((session) => this.reveal(session, tally));
    else if (layout.direct) await spec.pool.retried((session) => this.conclude(session));
    return tally;
  }

  async *rejects(): AsyncGenerator<Reject> {
    const { pool } = this.spec;
    for (const group of await pool.cleanup((session) => this.ledger.rejectGroups(session))) {
      yield* await pool.cleanup((session) => this.ledger.rejects(session, group));
    }
  }

  async finish(): Promise<void> {
    await this.spec.pool
      .cleanup((session) => this.ledger.drop(session))
      .catch((error) => {
        const problem = advise`The working tables for ${this.name} could not be dropped: ${textOf(error)}`;
        this.spec.context.warn(advise`${problem} The next run clears them.`);
      });
  }

  async abort(): Promise<string | undefined> {
    const stands = await this.undo();
    return stands && this.spec.context.format(stands);
  }

  private async undo(): Promise<Text | undefined> {
    const { pool } = this.spec;
    try {
      // A COMMIT that was sent may still be under way.
      for (const entry of this.committing) await pool.cleanup(this.probe(entry)).catch(isTaken);
      if (this.revealing) await pool.cleanup((session) => this.ledger.awaitOthers(session));
      const run = await pool.cleanup((session) => examineOwn(session, this.spec, this.ledger));
      if (run?.published)
        return advise`All rows had reached ${this.name}. Run again with ${option('resume', true)} to finish up.`;
      if (run?.layout.direct && run.done.size > 0) {
        return advise`${run.done.size} of ${run.layout.partitions.length} partitions are in ${this.name}. Pass ${option('resume', true)} to add the rest.`;
      }
      await pool.cleanup((session) => undoRun(session, this.spec, this.ledger));
      if (run?.applying) return `${this.name} cannot roll back, and may hold some of the rows.`;
      const emptied = run?.layout.direct && !run.layout.fresh && this.spec.options.mode === 'replace';
      return emptied ? `${this.name} has been emptied.` : undefined;
    } catch {
      return advise`The working tables for ${this.name} remain. Pass ${option('resume', true)} to continue from them.`;
    }
  }

  /** Commits a step together with its entry, unless that is there already. Gives the tally of the attempt that counts. */
  private async once(entry: string, step: (session: Session) => Promise<RowCounts>): Promise<RowCounts> {
    const { pool } = this.spec;
    const recorded = (): Promise<RowCounts> => pool.retried((session) => this.ledger.tally(session, entry));
    try {
      const tally = await pool.transaction(async (session) => {
        await this.ledger.claim(session, entry);
        const tally = await step(session);
        await this.ledger.complete(session, entry, tally);
        this.committing.add(entry);
        return tally;
      });
      this.committing.delete(entry);
      return tally;
    } catch (error) {
      if (error instanceof Taken) return recorded();
      if (!this.committing.has(entry) || !isRowferryError(error, 'transient')) throw error;
      const committed = await pool
        .retried(this.probe(entry))
        .catch(isTaken)
        .catch((cause) => {
          this.spec.context.signal.throwIfAborted();
          const problem = `The connection was lost while committing to ${this.name}, and the outcome could not be looked up`;
          throw new RowferryError('in_doubt', advise`${problem}: ${textOf(cause)}`, { cause });
        });
      this.committing.delete(entry);
      if (committed) return recorded();
      throw error;
    }
  }

  /** A transaction that always fails, in a way that tells whether an entry is committed. */
  private probe(entry: string): (session: Session) => Promise<never> {
    return async (session) => {
      await this.ledger.claim(session, entry);
      throw new Unclaimed();
    };
  }

  private async apply(newTracker: () => WriteTracker): Promise<RowCounts> {
    const { target, spec, ledger } = this;
    const rows = storedRows(this.done.values());
    const conclude = async (session: Session, tracker: WriteTracker): Promise<void> => {
      await ledger.addRejects(session, this.layout.partitions.length, 0, tracker.takeRejects());
      if (!this.layout.fresh) await this.conclude(session, tracker.tally);
    };
    if (spec.hooks.group) {
      this.committing.add('applied');
      return spec.hooks.group.join({ ledger, target, rows, newTracker, conclude }, spec.pool);
    }
    const move = (): Promise<RowCounts> =>
      this.once('applied', async (session) => {
        const tracker = newTracker();
        await requireWholeStage(session, ledger.stage, rows, this.name);
        const restoreTriggers = await suspendTriggers(session, [target]);
        if (spec.options.mode === 'replace' && !this.layout.fresh) await emptyTable(session, target, spec.context.warn);
        await applyStage(session, ledger.stage, target, rows, tracker, spec.context.warn);
        await restoreTriggers();
        await conclude(session, tracker);
        return tracker.tally;
      });
    if (!target.table.withoutTransactions) return withRetries(spec.context, move);
    // Nothing takes back a half-finished move, so it is announced first and tried once.
    await withRetries(spec.context, () => this.once('applying', async () => emptyCounts()));
    return move();
  }

  /** The end of the transaction that puts the last rows into an existing table. */
  private async conclude(session: Session, last = emptyCounts()): Promise<void> {
    const { name, options, context } = this.spec;
    await advanceCounters(session, name, this.target, context.warn);
    if (options.mode === 'replace') await forgetReplaced(session, this.target.table, context.warn);
    await this.spec.hooks.alongside?.(session, sumCounts([...this.done.values(), last]));
  }

  /** Gives the new table its name and its key. */
  private async reveal(session: Session, applied = emptyCounts()): Promise<void> {
    const { ledger, spec, layout } = this;
    const { dialect } = session;
    this.revealing = true;
    await ledger.awaitOthers(session);
    await spec.hooks.alongside?.(session, sumCounts([...this.done.values(), applied]));
    if (layout.direct) {
      const table = await describeFirst(session, [spec.name]);
      if (table?.primaryKey || table?.columns.some((column) => column.autoIncrement))
        return advanceCounters(session, spec.name, this.target, spec.context.warn);
    } else {
      if (!(await describeFirst(session, [ledger.fresh]))) return;
      await session.query(dialect.renameTable(session.table(ledger.fresh), spec.name));
    }
    if (dialect.finishTable) await session.query(`DROP INDEX IF EXISTS ${session.table(guardIndex(ledger))}`);
    await finishTable(session, spec.name, this.prepared.design as NewTable, this.name);
    await advanceCounters(session, spec.name, this.target, spec.context.warn);
  }
}

function isTaken(error: unknown): boolean {
  if (error instanceof Taken || error instanceof Unclaimed) return error instanceof Taken;
  throw error;
}
