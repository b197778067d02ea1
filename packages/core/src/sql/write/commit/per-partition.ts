import { formatFor, type NewTable, type WriteTracker } from '../../../contracts/index.js';
import type { Batch, Json, Reject, RowCounts, TableName, Text } from '../../../model/index.js';
import {
  advise,
  emptyCounts,
  isRowferryError,
  option,
  RowferryError,
  sumCounts,
  textOf,
} from '../../../model/index.js';
import { markVoluntary, withRetries } from '../../../runtime/retry.js';
import { describeFirst } from '../../catalog/table-name.js';
import { usefulWidth } from '../../connection/connect.js';
import type { Session } from '../../connection/session.js';
import { finishTable } from '../../ddl/new-table.js';
import { forgetReplaced } from '../../state/cursor-store.js';
import type { WriteStrategy } from '../../state/ledger.js';
import { publishing } from '../../state/publishing.js';
import { CounterMark } from '../guards/counter-mark.js';
import { emptyTable } from '../guards/empty.js';
import { RightOfWay } from '../guards/give-way.js';
import { suspendTriggers } from '../guards/triggers.js';
import { orRefused } from '../load/load-batch.js';
import { BatchQueue, loadUntilAwaited } from '../load/load-until-awaited.js';
import type { CommitPolicy, RunStep } from '../load/table-writer.js';
import { advanceCounters, applyStage } from '../merge/apply.js';
import { createBuffers, upsertUntilAwaited } from '../merge/buffered-upsert.js';
import { requireWholeStage, type Stage } from '../merge/stage.js';
import { Commits } from './commits.js';
import { examineOwn, storedRows, undoRun } from './earlier-run.js';
import type { Prepared } from './prepare.js';
import type { WriteSpec } from './spec.js';
import { Steps } from './steps.js';
import { takesBulk } from './strategy.js';

/** What another machine needs in order to write partitions of the same run. */
export interface SharedWrite extends Pick<WriteSpec, 'name' | 'label' | 'options'> {
  readonly run: string;
  /** A worker may be of an earlier release, which looks for the strategy under this name. */
  readonly layout: WriteStrategy;
  /** The table whose columns the rows are fitted to. */
  readonly table: TableName;
  readonly key: readonly string[] | undefined;
}

/**
 * Partitions commit in parallel, each exactly once: its rows and its entry in the ledger commit together. Any of them can
 * be tried again, in this run or by resuming it. Unless the write is direct, no row shows until the last transaction.
 */
export class PerPartition implements CommitPolicy {
  readonly traits: CommitPolicy['traits'];
  readonly table: TableName;
  readonly allowsBulk: boolean;
  readonly commitAll: CommitPolicy['commitAll'];
  private readonly commits: Commits;
  private readonly steps: Steps;
  /** A crash may lose a commit that has been answered. */
  private readonly asynchronous: boolean;
  private finishingNewTable = false;
  /** The counts of the transaction that passed the stage by. */
  private bypassedStage: RowCounts | undefined;
  private readonly way: RightOfWay;
  private readonly counters: CounterMark;

  constructor(
    private readonly spec: WriteSpec,
    private readonly prepared: Prepared,
    { connection }: Session,
  ) {
    const { ledger, strategy, target, design, earlier } = prepared;
    const { name, label, options } = spec;
    this.table = strategy.staged ? ledger.stage : target.table.name;
    this.allowsBulk = strategy.fresh || strategy.staged || takesBulk(connection, target);
    if (prepared.sharesTransaction) this.commitAll = (batches, counts) => this.commitTogether(batches, counts);
    this.way = new RightOfWay(spec.pool);
    this.counters = new CounterMark(target);
    this.commits = new Commits(spec, prepared);
    this.steps = new Steps(spec, ledger, this.commits);
    this.asynchronous = connection.asynchronousCommit !== undefined;
    const layout = { ...strategy, partitions: [] };
    const state: SharedWrite = {
      name,
      label,
      options,
      layout,
      run: ledger.run,
      key: design?.key,
      table: target.table.name,
    };
    this.traits = {
      atomic: !strategy.direct,
      retryable: true,
      releasesBatches: true,
      recovery: this.commits,
      concurrency:
        connection.replicationLog?.serialLoads && (strategy.staged || strategy.direct)
          ? 1
          : Math.min(spec.pool.sessions.limit, usefulWidth(connection, spec.context)),
      resumed: earlier && { partitions: strategy.partitions, done: earlier.done },
      shared: {
        state: state as unknown as Json,
        written: (number, counts) => void this.commits.partitions.set(number, counts),
      },
    };
  }

  async commitPartition(
    number: number,
    tracker: WriteTracker,
    load: (run: RunStep) => Promise<void>,
  ): Promise<RowCounts> {
    const { ledger, strategy, target } = this.prepared;
    const { options, context } = this.spec;
    // There is one partition, and its transaction does the whole job.
    const alone = !strategy.fresh && !strategy.staged && !strategy.direct;
    const run = async (session: Session): Promise<RowCounts> => {
      if (alone) await this.beginAlone(session);
      if (alone && options.mode === 'replace') await emptyTable(session, target, context.warn);
      let stored = 0;
      await load(async (step) => {
        await step(session);
        const rejects = tracker.takeRejects();
        await ledger.addRejects(session, number, stored, rejects);
        stored += rejects.length;
      });
      await this.way.end(session);
      if (alone) await this.conclude(session, tracker.tally);
      return tracker.tally;
    };
    const step = { entry: `partition ${number}`, visible: alone || strategy.direct, run };
    const counts = await this.steps.commit(step).catch(async (error) => {
      if (await this.way.gaveWay(error)) markVoluntary(error);
      throw error;
    });
    this.commits.partitions.set(number, counts);
    return counts;
  }

  /** One transaction stores every partition in the table itself, and leaves the ledger as moving the stage would have. */
  private async commitTogether(
    batches: AsyncIterable<Batch>,
    counts: () => ReadonlyMap<number, RowCounts>,
  ): Promise<undefined | 'refused'> {
    const { ledger, target } = this.prepared;
    const { options, context } = this.spec;
    const queue = new BatchQueue(batches);
    // No lock is taken while the source is still working out its first rows.
    await queue.ready();
    const buffered = options.mode === 'upsert';
    const run = async (session: Session): Promise<RowCounts> => {
      await this.counters.set(session);
      await this.way.begin(session, [target]);
      if (options.mode === 'replace') await emptyTable(session, target, context.warn);
      const load = buffered ? upsertUntilAwaited : loadUntilAwaited;
      const own = (await load(session, target, queue, options.staging !== false)) ?? emptyCounts();
      await this.way.end(session);
      await ledger.addPartitions(session, counts());
      await this.conclude(session, sumCounts([...counts().values(), own]));
      return own;
    };
    const setUp = buffered ? (session: Session) => createBuffers(session, target) : undefined;
    try {
      this.bypassedStage = await this.steps.commit({ entry: 'applied', visible: true, setUp, run });
    } catch (error) {
      return (await this.way.gaveWay(error)) ? 'refused' : orRefused(error);
    }
    for (const [number, each] of counts()) this.commits.partitions.set(number, each);
    this.commits.applied = true;
    return undefined;
  }

  /** To give way is to read the source again, which `retries: 0` rules out. */
  private async beginAlone(session: Session): Promise<void> {
    const { request, context } = this.spec;
    await this.counters.set(session);
    await this.way.begin(session, [this.prepared.target], request.replayable === true && context.settings.retries > 0);
  }

  async publish(newTracker: () => WriteTracker): Promise<RowCounts | undefined> {
    const { strategy } = this.prepared;
    const counts = this.bypassedStage ?? (strategy.staged ? await this.moveStage(newTracker) : undefined);
    this.commits.applied = strategy.staged;
    if (strategy.fresh) await this.spec.pool.retried((session) => this.finishNewTable(session, counts));
    else if (strategy.direct) await this.spec.pool.retried((session) => this.finishDirect(session));
    this.commits.published = true;
    return counts;
  }

  async *rejects(): AsyncIterable<Reject> {
    const { pool } = this.spec;
    // Rejects cannot be handed over twice, so nothing may have to be written again after this.
    if (this.asynchronous) await pool.cleanup((session) => this.commits.makeDurable(session));
    yield* this.prepared.ledger.rejects(pool);
    // They were all read only if the ledger is still whole.
    await pool.cleanup((session) => this.commits.requireAll(session));
  }

  /** Looks for the run's commits once more, and drops the ledger. That makes them durable where a COMMIT does not. */
  async finish(): Promise<void> {
    const { pool, label, context } = this.spec;
    let proved = false;
    try {
      await pool.cleanup(async (session) => {
        // An earlier attempt may have dropped it, and behind a pooler another run may have.
        const cleared = (proved || session.connection.pooled) && (await this.commits.remains(session)) === 'gone';
        proved = false;
        if (!cleared) await this.commits.requireAll(session);
        proved = true;
        const { ledger, strategy } = this.prepared;
        // A new table has its name by now.
        await ledger.drop(session, strategy.staged || this.asynchronous ? [ledger.stage] : []);
      });
    } catch (cause) {
      if (!proved && isRowferryError(cause, 'database')) throw cause;
      if (this.asynchronous && (!proved || isRowferryError(cause, 'transient'))) {
        const problem = `The rows of ${label} were committed, but a crash may have lost them, and that could not be looked up`;
        throw new RowferryError('in_doubt', advise`${problem}: ${textOf(cause)}`, { cause });
      }
      const problem = advise`The working tables for ${label} could not be dropped: ${textOf(cause)}`;
      context.warn(advise`${problem} The next run clears them.`);
    }
  }

  async abort(): Promise<string | undefined> {
    const { label, context } = this.spec;
    const stands = await this.undo().catch(
      () => advise`The working tables for ${label} remain. Pass ${option('resume', true)} to continue from them.`,
    );
    return stands && formatFor(context, stands);
  }

  private async undo(): Promise<Text | undefined> {
    const { pool, name, label, options, context } = this.spec;
    const { ledger } = this.prepared;
    const unrecorded = await pool.cleanup((session) => this.undoUnrecorded(session));
    if (unrecorded) return unrecorded.stands;
    await this.steps.awaitUnanswered();
    if (this.finishingNewTable) await pool.cleanup((session) => ledger.awaitOthers(session));
    const run = await pool.cleanup((session) => examineOwn(session, name, ledger));
    if (run?.published)
      return advise`All rows had reached ${label}. Run again with ${option('resume', true)} to finish up.`;
    if (run?.strategy.direct && run.done.size > 0)
      return advise`${run.done.size} of ${run.strategy.partitions.length} partitions are in ${label}. Pass ${option('resume', true)} to add the rest.`;
    await pool.cleanup((session) => undoRun(session, name, ledger));
    if (this.counters.isSet)
      await pool.cleanup((session) => this.counters.rewind(session, context.warn)).catch(() => {});
    if (run?.applying) return `${label} cannot roll back, and may hold some of the rows.`;
    const emptied = run?.strategy.direct && !run.strategy.fresh && options.mode === 'replace';
    return emptied ? `${label} has been emptied.` : undefined;
  }

  /** Clears up after a write whose ledger has nothing left to go by. Undefined if it has. */
  private async undoUnrecorded(session: Session): Promise<{ stands?: string } | undefined> {
    const { name, label, options } = this.spec;
    const { ledger, strategy } = this.prepared;
    const remains = await this.commits.remains(session);
    if (typeof remains !== 'string') return undefined;
    const inDoubt = await this.commits.isInDoubt(session, remains);
    await undoRun(session, name, ledger);
    if (inDoubt) return { stands: `${label} may hold rows of this run: look before you run it again.` };
    const emptied = strategy.direct && !strategy.fresh && options.mode === 'replace';
    return { stands: emptied ? `${label} may have been emptied.` : undefined };
  }

  private async moveStage(newTracker: () => WriteTracker): Promise<RowCounts> {
    const { ledger, strategy, target } = this.prepared;
    const { pool, hooks, options, context } = this.spec;
    const rows = storedRows(this.commits.partitions.values());
    const conclude = async (session: Session, tracker: WriteTracker): Promise<void> => {
      await this.commits.requireAll(session);
      this.commits.exposed ||= !strategy.fresh && hooks.group !== undefined;
      await ledger.addRejects(session, strategy.partitions.length, 0, tracker.takeRejects());
      if (!strategy.fresh) await this.conclude(session, tracker.tally);
    };
    if (hooks.group) {
      this.steps.expect('applied');
      return hooks.group.join({ ledger, target, rows, counters: this.counters, newTracker, conclude }, pool);
    }
    let stage: Stage;
    const checkStage = async (session: Session): Promise<void> => {
      stage = await requireWholeStage(session, ledger.stage, rows, target);
    };
    const moveRows = async (session: Session): Promise<RowCounts> => {
      const tracker = newTracker();
      if (!strategy.fresh) {
        await this.counters.set(session);
        await this.way.begin(session, [target]);
      }
      const restoreTriggers = await suspendTriggers(session, target);
      if (options.mode === 'replace' && !strategy.fresh) await emptyTable(session, target, context.warn);
      await applyStage(session, stage, target, tracker, context.warn);
      await restoreTriggers();
      await this.way.end(session);
      await conclude(session, tracker);
      return tracker.tally;
    };
    const move = (): Promise<RowCounts> =>
      this.steps.commit({ entry: 'applied', visible: !strategy.fresh, check: checkStage, run: moveRows });
    if (!target.table.withoutTransactions) return withRetries(context, () => this.way.run(move));
    // Nothing takes back a half-finished move, so it is announced first and tried once.
    await withRetries(context, () =>
      this.steps.commit({ entry: 'applying', visible: true, run: async () => emptyCounts() }),
    );
    return move();
  }

  /** The end of the transaction that puts the last rows into an existing table. */
  private async conclude(session: Session, last = emptyCounts()): Promise<void> {
    const { name, options, hooks, context } = this.spec;
    const { target } = this.prepared;
    await advanceCounters(session, name, target, context.warn);
    if (options.mode === 'replace') await forgetReplaced(session, target.table, context.warn);
    await hooks.alongside?.(session, sumCounts([...this.commits.partitions.values(), last]));
  }

  private async finishDirect(session: Session): Promise<void> {
    const { ledger } = this.prepared;
    await ledger.awaitOthers(session);
    await this.commits.requireAll(session);
    await this.conclude(session);
    await ledger.note(session, 'concluded');
  }

  /** Gives the new table its name and its key. It can be repeated, since the table shows whether it has them. */
  private async finishNewTable(session: Session, applied = emptyCounts()): Promise<void> {
    const { ledger, strategy, target, design } = this.prepared;
    const { name, label, hooks, context } = this.spec;
    const { dialect } = session;
    const repeated = this.finishingNewTable || this.prepared.earlier !== undefined;
    this.finishingNewTable = true;
    await ledger.awaitOthers(session);
    const [renamed] = await session.together(
      async () => repeated && !strategy.direct && !(await describeFirst(session, [ledger.fresh])),
      () => this.commits.requireAll(session),
    );
    await hooks.alongside?.(session, sumCounts([...this.commits.partitions.values(), applied]));
    this.commits.exposed = true;
    const table = strategy.direct ? await describeFirst(session, [name]) : undefined;
    const keyed = renamed || table?.primaryKey || table?.columns.some((column) => column.autoIncrement);
    if (!strategy.direct && !renamed) {
      if (strategy.hidden) await publishing(session, (it) => it.setLogged(ledger.fresh, true));
      await session.send(dialect.renameTable(session.table(ledger.fresh), name));
    }
    if (!keyed && dialect.finishTable) await session.send(`DROP INDEX IF EXISTS ${session.table(ledger.keyIndex)}`);
    // Finishing sends all its statements at once, so the counters that it makes are found.
    await session.together(
      () => keyed || finishTable(session, name, design as NewTable, label),
      () => advanceCounters(session, name, target, context.warn),
    );
    await ledger.note(session, 'concluded');
  }
}
