import { type Dialect, type NewTable, placementOf, type Route, type Sink } from '../contracts/index.js';
import type { NotCarried } from '../model/index.js';
import {
  advise,
  listNames,
  namesOf,
  option,
  type RowCounts,
  RowferryError,
  reportCounts,
  textOf,
} from '../model/index.js';
import { forEachParallel } from '../runtime/parallel.js';
import type { CopyJob } from '../selection/options.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import { OWN_PREFIX } from '../sql/catalog/table-name.js';
import { WritePool } from '../sql/connection/write-pool.js';
import type { Database } from '../sql/database.js';
import { requiredTypes } from '../sql/ddl/new-table.js';
import { forgetCursors } from '../sql/state/cursor-store.js';
import { workPrefix } from '../sql/state/ledger.js';
import { stateTable } from '../sql/state/state-store.js';
import { LOSS_CAUSE } from '../sql/write/commit/commits.js';
import { createsInGroups } from '../sql/write/commit/creating-group.js';
import { createInOneTransaction } from '../sql/write/commit/creating-transaction.js';
import type { WriteHooks } from '../sql/write/commit/spec.js';
import { TableGroup } from '../sql/write/commit/table-group.js';
import { sqlSink } from '../sql/write/sink.js';
import type { WriteRun } from '../transfer/write.js';
import { build } from './build.js';
import { type SourceDetails, structureFor } from './introspect.js';
import { checkExisting, checkPublished } from './preflight.js';
import { MigrationProgress } from './progress.js';
import { type RestartCheck, watchForRestart } from './restart.js';
import { inGroups, ONE_BATCH_ROWS, type SmallTable, SmallTables } from './small-tables.js';
import type { Entry } from './sources.js';
import { findExisting, planTables, type TableSpec, tableFamilies } from './table-spec.js';
import type { Addition } from './translate/additions.js';
import type { Structure } from './translate/structure.js';

export type Table = Entry & Pick<TableSpec, 'reader' | 'conversions'>;

interface PlannedTable extends TableSpec, Entry {
  /** It has working tables from an earlier run. */
  readonly interrupted: boolean;
}

/** The writing of several tables, or of a whole database: side by side, and in the order that foreign keys need. */
export class Migration {
  private readonly pool: WritePool;
  private progress!: MigrationProgress;
  private dialect!: Dialect;
  private asynchronous = false;
  private createsInGroups = false;
  /** The target's schema has the table in which cursors are kept. */
  private hasState = false;
  /** Some table has been written with no ledger to look for its commit in. */
  private withoutLedger = false;
  private requireNoRestart: RestartCheck | undefined;

  constructor(
    private readonly attempt: WriteRun,
    private readonly from: Database,
    to: Database,
    private readonly job: CopyJob,
    private readonly tables: readonly Table[],
  ) {
    this.pool = WritePool.of(to.driver, attempt.context);
  }

  async run(source: SourceDetails | undefined): Promise<void> {
    const { pool, attempt } = this;
    const { specs, pending, structure } = await this.inspectTarget(source);
    if (structure) attempt.more = { notCarried: structure.notCarried, renamed: structure.renamed };
    const designs = pending.flatMap(({ design }) => design ?? []);
    const created = specs.filter(({ design }) => design).map(({ name }) => name.name);
    const again = pending.filter((spec) => !this.resumes(spec)).map(({ name }) => name);
    // A cursor itself says what is left to do.
    if (this.job.cursor === undefined) await this.progress.begin(created, again);

    if (this.asynchronous && !this.progress.stored) this.requireNoRestart = await pool.retried(watchForRestart);
    let undo: string[] = [];
    try {
      const missing = pending.filter(({ existing }) => !existing).map(({ name }) => name);
      if (this.hasState) await pool.retried((session) => forgetCursors(session, missing, attempt.context.warn));
      // Tables that are created side by side may share a type.
      const types = requiredTypes(this.dialect, { columns: designs.flatMap(({ columns }) => columns), key: [] });
      if (types.length > 0) undo = (await pool.retried((session) => session.call((c) => c.createTypes?.(types)))) ?? [];
      await this.write(pending);
      const refused = await this.buildAndProve(specs, structure?.additions ?? []);
      structure?.notCarried.unshift(...refused);
      // The first time, that may have been the last commit before a crash.
      if (this.asynchronous && this.job.cursor === undefined)
        await pool.retried((session) => forgetCursors(session, missing, attempt.context.warn));
    } catch (error) {
      await this.leave(specs, undo).catch(() => {});
      throw error;
    }
    if (!this.progress.stored) return;
    await this.progress.drop().catch((error) => {
      attempt.context.warn(
        advise`The copy is whole, but its record of progress may remain: ${textOf(error)} Pass ${option('resume', true)} to clear it.`,
      );
    });
  }

  private async write(pending: readonly PlannedTable[]): Promise<void> {
    const { attempt, pool, progress } = this;
    const { context } = attempt;
    const width = placementOf(context.settings).width(context) ?? pool.sessions.limit;
    const inTurn = async (steps: readonly (() => Route[])[]): Promise<void> => {
      for (const step of steps) {
        const routes = step();
        await attempt.transfer(routes, step);
        progress.durable ||= !this.withoutLedger && attempt.tables.get(routes[0].source)?.status === 'done';
      }
    };
    const together = async (group: readonly (PlannedTable & SmallTable)[]): Promise<void> => {
      const left = await new SmallTables(attempt, pool, progress, group).write();
      progress.durable ||= left.length < group.length;
      await inTurn(this.schedule(group.filter((spec) => left.includes(spec))).flat());
    };
    const small = pending.filter(
      (spec): spec is PlannedTable & SmallTable =>
        this.createsInGroups &&
        !progress.hidden &&
        this.needsNoLedger(spec) &&
        (spec.reader.estimatedRows ?? Infinity) <= ONE_BATCH_ROWS,
    );
    // With a connection for each, they have nothing to share.
    const groups = small.length > width ? inGroups(small, width) : [];
    const grouped = new Set<PlannedTable>(groups.flat());
    const tasks = [
      ...this.schedule(pending.filter((spec) => !grouped.has(spec))).map((steps) => () => inTurn(steps)),
      ...groups.map((group) => () => together(group)),
    ];
    await forEachParallel(context, tasks, width, (task) => task());
  }

  /** Builds indexes and constraints, between two looks for the tables. Gives those that the target refused. */
  private async buildAndProve(specs: readonly PlannedTable[], additions: readonly Addition[]): Promise<NotCarried[]> {
    const { pool } = this;
    await this.requireTables(specs);
    if (additions.length === 0) return [];
    // Sharing a transaction saves round trips, which only a server has.
    const isSmall = ({ source, design }: PlannedTable): boolean =>
      pool.driver.remote === true &&
      design !== undefined &&
      (this.attempt.tables.get(source)?.report().rowsRead ?? 0) <= ONE_BATCH_ROWS;
    const small = new Set(specs.filter(isSmall).map(({ name }) => name.name));
    for (let round = 0; ; round++) {
      const sessions = [...pool.sessions.live];
      const refused = await build(pool, additions, small);
      await this.requireTables(specs);
      // They leave no record, so after a lost connection they are all asked for again.
      if (!sessions.some((session) => session.closed) || round >= pool.context.settings.retries) return refused;
    }
  }

  /** Fails unless the target still has every table that this run has finished. */
  private async requireTables(specs: readonly PlannedTable[]): Promise<void> {
    const { attempt, progress, requireNoRestart } = this;
    if (!progress.stored)
      return this.withoutLedger && requireNoRestart ? this.pool.cleanup(requireNoRestart) : undefined;
    const finished = this.finished(specs);
    const gone = new Set([...(await progress.lostAmong(finished)), ...(await this.unnamedAmong(finished))]);
    const lost = finished.filter((spec) => gone.has(spec));
    if (lost.length === 0) return;
    for (const { source } of lost) attempt.tables.set(source, undefined);
    const names = listNames(lost.map(({ selected }) => ({ name: selected.label })));
    throw new RowferryError(
      'database',
      `The target has lost the rows that this run had committed to ${names}. ${LOSS_CAUSE}`,
    );
  }

  /** Where DDL commits by itself, a new table gets its name after its entry, and so can be lost without it. */
  private async unnamedAmong(specs: readonly PlannedTable[]): Promise<PlannedTable[]> {
    const created = specs.filter(({ existing }) => !existing);
    if (this.dialect.transactionalDdl || created.length === 0) return [];
    const listed = await this.pool.cleanup((session) => session.call((c) => c.listTables(this.progress.schema, '')));
    const fold = (name: string): string => (this.dialect.caseless.includes('table') ? name.toLowerCase() : name);
    const names = new Set(namesOf(listed).map(fold));
    return created.filter(({ name }) => !names.has(fold(name.name)));
  }

  private finished(specs: readonly PlannedTable[]): PlannedTable[] {
    return specs.filter(({ source }) => this.attempt.tables.get(source)?.status === 'done');
  }

  private async inspectTarget(
    source: SourceDetails | undefined,
  ): Promise<{ specs: PlannedTable[]; pending: PlannedTable[]; structure?: Structure }> {
    const { pool, job } = this;
    const progress = await MigrationProgress.lock(pool, this.from, job);
    this.progress = progress;
    const { schema } = progress;
    const { resume } = pool.context.settings;

    return pool.retried(async (session) => {
      const catalog = { dialect: session.dialect, session, schema };
      this.dialect = session.dialect;
      this.asynchronous = session.connection.asynchronousCommit !== undefined;
      this.createsInGroups = pool.driver.remote === true && createsInGroups(session.connection);
      const [listed, found] = await session.together(
        () => session.call((connection) => connection.listTables(schema, source ? '' : OWN_PREFIX)),
        () => findExisting(catalog, this.tables),
      );
      const [working, others] = [true, false].map((own) =>
        listed.filter(({ name }) => name.startsWith(OWN_PREFIX) === own),
      );
      this.hasState = working.some(({ name }) => name === stateTable(schema).name);
      await progress.read(session, working);
      const { earlier } = progress;
      const planned = planTables(catalog, this.tables, found, new Set(earlier?.created));
      const specs = planned.map((spec, i): PlannedTable => {
        const interrupted = working.some(({ name }) => name.startsWith(workPrefix(spec.name)));
        return { ...this.tables[i], ...spec, interrupted };
      });
      const published = specs.filter(({ name, existing }) => existing && progress.countsOf(name));
      if (!resume && job.mode === 'append' && published.length > 0) {
        const problem = `An unfinished run of this copy has added its rows to ${published.length} of the tables`;
        throw new RowferryError(
          'resume',
          advise`${problem}. Pass ${option('resume', true)} to finish it, or ${option('mode', 'replace')} to start over.`,
        );
      }
      const done = new Set(resume ? published.filter((spec) => !spec.interrupted) : []);
      for (const spec of done) this.reportEarlier(spec, progress.countsOf(spec.name) as RowCounts);
      const pending = specs.filter((spec) => !done.has(spec));
      const unchecked = pending.filter((spec) => !(resume && spec.interrupted));
      const targets = checkExisting(
        catalog,
        unchecked,
        earlier &&
          advise`Pass ${option('resume', true)} to finish the copy that was begun, or ${option('mode', 'replace')} to start it over.`,
      );
      await checkPublished(session, targets, job.mode);
      return { specs, pending, structure: source && (await structureFor(catalog, specs, source, others)) };
    });
  }

  /** An earlier run published the table, and this one has only to finish up after it. */
  private resumes(spec: PlannedTable): boolean {
    const { resume } = this.pool.context.settings;
    return resume && spec.interrupted && this.progress.countsOf(spec.name) !== undefined;
  }

  private reportEarlier({ selected, source }: PlannedTable, counts: RowCounts): void {
    const partitions = [{ rows: counts.read, resumed: true as const }];
    const report = { name: selected.label, status: 'done' as const, ...reportCounts(counts), partitions };
    if (counts.rejected > 0) this.attempt.run.rejects.keepEarlier();
    this.attempt.finish(source, report);
  }

  /** What can run side by side. Each is a list of steps in order, and each step makes the routes that are published together. */
  private schedule(pending: readonly PlannedTable[]): (() => Route[])[][] {
    const size = (family: PlannedTable[][]): number =>
      family.flat().reduce((sum, { reader }) => sum + (reader.estimatedRows ?? 0), 0);
    const route = (spec: PlannedTable, group?: TableGroup): Route => ({ ...spec, sink: this.sinkFor(spec, group) });
    // The largest go first, so that none is left to run alone at the end.
    return tableFamilies(pending, (spec) => this.resumes(spec))
      .sort((a, b) => size(b) - size(a))
      .map((rings) => {
        const members = rings.flat();
        const canStage = this.progress.stored || this.job.cursor !== undefined;
        if (members.length === 1 || !canStage) return members.map((spec) => () => [route(spec)]);
        const together = (): Route[] => {
          const group = new TableGroup(
            rings.map((ring) => namesOf(ring)),
            this.job.mode === 'replace',
          );
          return members.map((spec) => route(spec, group));
        };
        return [together];
      });
  }

  /** The table is new, and one transaction can fill it and record that in the progress. */
  private needsNoLedger({ existing, reader, options, interrupted }: PlannedTable): boolean {
    const { settings } = this.pool.context;
    const small = !existing && reader.partitions.length === 1 && options.mode !== 'upsert' && !interrupted;
    const needsLedger = placementOf(settings).remote || settings.rejects !== undefined;
    return small && this.progress.stored && !needsLedger;
  }

  private sinkFor(spec: PlannedTable, group: TableGroup | undefined): Sink {
    const { selected, name, existing, design } = spec;
    const { progress, pool } = this;
    if (this.needsNoLedger(spec) && this.dialect.transactionalDdl) {
      const open: Sink['open'] = (_, request) =>
        createInOneTransaction(pool, name, design as NewTable, request, progress.marker(name), progress.hidden);
      return { database: pool.driver.id, open };
    }
    const withoutHeirs = existing?.heirs && heirsAmong(existing, selected.peers);
    const hooks: WriteHooks = {
      design,
      group,
      unfinished: progress.earlier !== undefined,
      withoutLedger: () => {
        this.withoutLedger = true;
      },
      alongside: progress.stored ? progress.record(name) : spec.cursor?.advance,
    };
    return sqlSink(
      pool.driver,
      { ...selected.sinkOptions, table: name.name, schema: name.schema, withoutHeirs },
      hooks,
    );
  }

  /** After a failure: says what stands, or clears up if nothing does. */
  private async leave(specs: readonly PlannedTable[], undo: readonly string[]): Promise<void> {
    const { attempt, progress } = this;
    const done = this.finished(specs).length;
    const { stored } = progress;
    if (done > 0 || attempt.notes.length > 0 || (stored && (progress.earlier || (await progress.hasTables())))) {
      attempt.repeatable = false;
      const advice = stored ? advise` Mend the cause, and pass ${option('resume', true)} to finish the copy.` : '';
      attempt.notes.push(advise`${done} of ${specs.length} tables have their rows.${advice}`);
      return;
    }
    if (stored) await progress.drop();
    for (const sql of undo) await this.pool.cleanup((session) => session.query(sql));
  }
}
