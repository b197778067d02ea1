import { messageOf, RowferryError } from '../model/error.js';
import { Fleet } from '../distributed/fleet.js';
import { inLanes } from '../transfer/run.js';
import { type Route, settled, type Writing } from '../transfer/write.js';
import { countsOf, type Tally } from '../contracts/write-tracker.js';
import { tableKey } from '../contracts/sql/catalog.js';
import type { Database } from '../sql/database.js';
import type { Dialect, NewTable } from '../contracts/sql/dialect.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import { OWN_PREFIX } from '../sql/catalog/table-name.js';
import type { Part } from '../sql/write/spec.js';
import { forgetCursors } from '../sql/state/cursor-store.js';
import { Group } from '../sql/write/group.js';
import { workPrefix } from '../sql/state/ledger.js';
import { requiredTypes } from '../sql/ddl/new-table.js';
import { oneShotSink } from '../sql/write/one-shot.js';
import { sqlSink } from '../sql/write/sink.js';
import { Writers } from '../sql/connection/write-pool.js';
import { type Blueprint, draw, siteOf } from './table-spec.js';
import { build } from './build.js';
import type { Structure } from './translate/structure.js';
import { Logbook } from './progress.js';
import type { CopyJob } from './options.js';
import { families } from './order.js';
import type { Entry } from './sources.js';
import { checkExisting, type SourceDetails, structureFor } from './introspect.js';

export type Table = Entry & Pick<Blueprint, 'reader' | 'conversions'>;

/** The writing of several tables, or of a whole database: side by side, and in the order that foreign keys need. */
export class Migration {
  private readonly writers: Writers;
  private readonly entries: Map<Blueprint['selected'], Table>;
  private logbook!: Logbook;
  /** The logbook is in the target. A cursor needs none, and a user who may not create tables can have none. */
  private logged = false;
  private dialect!: Dialect;
  /** The tables that have working tables from an earlier run. */
  private interrupted = new Set<Blueprint>();

  constructor(
    private readonly writing: Writing,
    private readonly from: Database,
    private readonly to: Database,
    private readonly job: CopyJob,
    private readonly tables: readonly Table[],
  ) {
    this.writers = Writers.of(to.driver, writing.context);
    this.entries = new Map(tables.map((table) => [table.selected, table]));
  }

  async run(source: SourceDetails | undefined): Promise<void> {
    const { writers, writing } = this;
    const { blueprints, pending, structure } = await this.survey(source);
    if (structure) writing.more = { notCarried: structure.notCarried, renamed: structure.renamed };
    const designs = pending.flatMap(({ design }) => design ?? []);
    const created = blueprints.filter(({ design }) => design).map(({ name }) => name.name);
    const again = pending.filter((blueprint) => !this.resumes(blueprint)).map(({ name }) => name);
    this.logged = this.job.cursor === undefined && (await this.logbook.begin(created, again));

    let undo: string[] = [];
    try {
      const missing = pending.filter(({ existing }) => !existing).map(({ name }) => name);
      await writers.retried((session) => forgetCursors(session, missing, writing.context.warn));
      // Tables that are created side by side may share a type.
      const types = requiredTypes(this.dialect, { columns: designs.flatMap(({ columns }) => columns), key: [] });
      if (types.length > 0)
        undo = (await writers.retried((session) => session.call((c) => c.createTypes?.(types)))) ?? [];
      await inLanes(
        writing.context,
        this.schedule(pending),
        Fleet.of(writing.context)?.width ?? writers.pool.limit,
        async (steps) => {
          for (const routes of steps) await writing.transfer(routes);
        },
      );
      structure?.notCarried.unshift(...(await build(writers, structure.additions)));
    } catch (error) {
      await this.leave(blueprints.length, undo).catch(() => {});
      throw error;
    }
    if (!this.logged) return;
    await this.logbook.drop().catch((error) => {
      writing.context.warn(
        `The copy is whole, but its logbook may remain: ${messageOf(error)} Pass --resume to clear it.`,
      );
    });
  }

  private async survey(
    source: SourceDetails | undefined,
  ): Promise<{ blueprints: Blueprint[]; pending: Blueprint[]; structure?: Structure }> {
    const { writers, job } = this;
    const { schema } = await writers.retried((session) => siteOf(session, job.toSchema));
    const logbook = new Logbook(writers, this.from, job, schema);
    this.logbook = logbook;
    await logbook.open();
    const { resume } = writers.context.settings;
    const { earlier } = logbook;
    if (resume && earlier && earlier.mode !== (job.mode ?? 'create'))
      throw new RowferryError(
        'resume',
        `Cannot resume: the unfinished copy had the mode ${earlier.mode}. Repeat its command, or leave out --resume.`,
      );

    return writers.retried(async (session) => {
      const site = { dialect: session.dialect, session, schema };
      this.dialect = session.dialect;
      const blueprints = await draw(site, this.tables, new Set(earlier?.created));
      const working = await session.call((connection) => connection.listTables(schema, OWN_PREFIX));
      this.interrupted = new Set(
        blueprints.filter(({ name }) => working.some((table) => table.name.startsWith(workPrefix(name)))),
      );
      const published = blueprints.filter(({ name, existing }) => existing && logbook.tallyOf(name));
      if (!resume && job.mode === 'append' && published.length > 0) {
        const problem = `An unfinished run of this copy has added its rows to ${published.length} of the tables`;
        throw new RowferryError('resume', `${problem}. Pass --resume to finish it, or --mode replace to start over.`);
      }
      const done = new Set(resume ? published.filter((blueprint) => !this.interrupted.has(blueprint)) : []);
      for (const blueprint of done) this.reportEarlier(blueprint, logbook.tallyOf(blueprint.name) as Tally);
      const pending = blueprints.filter((blueprint) => !done.has(blueprint));
      const unchecked = pending.filter((blueprint) => !(resume && this.interrupted.has(blueprint)));
      checkExisting(
        site,
        unchecked,
        earlier && 'Pass --resume to finish the copy that was begun, or --mode replace to start it over.',
      );
      return { blueprints, pending, structure: source && (await structureFor(site, blueprints, source)) };
    });
  }

  /** An earlier run published the table, and this one has only to finish up after it. */
  private resumes(blueprint: Blueprint): boolean {
    const { resume } = this.writers.context.settings;
    return resume && this.interrupted.has(blueprint) && this.logbook.tallyOf(blueprint.name) !== undefined;
  }

  private reportEarlier({ selected }: Blueprint, tally: Tally): void {
    const partitions = [{ rows: tally.read, resumed: true as const }];
    const report = { name: selected.label, status: 'done' as const, ...countsOf(tally), partitions };
    if (tally.rejected > 0) this.writing.run.rejects.keepEarlier();
    this.writing.tables.set((this.entries.get(selected) as Table).source, settled(report));
  }

  /** What can run side by side. Each is a list of steps in order, and each step has the routes that are published together. */
  private schedule(pending: readonly Blueprint[]): Route[][][] {
    const tied = pending.filter(
      (blueprint) => blueprint.existing && blueprint.options.mode !== 'skip' && !this.resumes(blueprint),
    );
    const byName = new Map(tied.map((blueprint) => [tableKey(blueprint.name), blueprint]));
    const parentsOf = (child: Blueprint): Blueprint[] =>
      byName.has(tableKey(child.name))
        ? (child.existing?.foreignKeys ?? []).flatMap(({ parent }) => byName.get(tableKey(parent)) ?? [])
        : [];
    const size = (family: Blueprint[][]): number =>
      family.flat().reduce((sum, { reader }) => sum + (reader.estimatedRows ?? 0), 0);
    // The largest go first, so that none is left to run alone at the end.
    return families(pending, parentsOf)
      .sort((a, b) => size(b) - size(a))
      .map((rings) => {
        const members = rings.flat();
        const canStage = this.logged || this.job.cursor !== undefined;
        if (members.length === 1 || !canStage) return members.map((blueprint) => [this.route(blueprint, undefined)]);
        const group = new Group(
          rings.map((ring) => ring.map(({ name }) => name)),
          this.job.mode === 'replace',
        );
        return [members.map((blueprint) => this.route(blueprint, group))];
      });
  }

  private route(blueprint: Blueprint, group: Group | undefined): Route {
    const { selected, reader, conversions, name, existing, design, options } = blueprint;
    const { source, cursor } = this.entries.get(selected) as Table;
    const { logbook, logged, writers } = this;
    const small =
      !existing && reader.partitions.length === 1 && options.mode !== 'upsert' && !this.interrupted.has(blueprint);
    if (
      small &&
      logged &&
      !Fleet.of(writers.context) &&
      this.dialect.transactionalDdl &&
      writers.context.settings.rejects === undefined
    )
      return {
        source,
        reader,
        conversions,
        sink: oneShotSink(this.to.driver, name, design as NewTable, logbook.receipt(name)),
      };
    const withoutHeirs = existing?.heirs && heirsAmong(existing, selected.peers);
    const part: Part = {
      design,
      group,
      unfinished: logbook.earlier !== undefined,
      alongside: logged ? logbook.record(name) : cursor?.advance,
    };
    return {
      source,
      reader,
      conversions,
      sink: sqlSink(this.to.driver, { ...selected.writing, table: name.name, schema: name.schema, withoutHeirs }, part),
    };
  }

  /** After a failure: says what stands, or clears up if nothing does. */
  private async leave(total: number, undo: readonly string[]): Promise<void> {
    const { writing, logbook } = this;
    const done = [...writing.tables.values()].filter((table) => table?.status === 'done').length;
    if (done > 0 || writing.notes.length > 0 || (this.logged && (logbook.earlier || (await logbook.hasTables())))) {
      writing.repeatable = false;
      const advice = this.logged ? ' Mend the cause, and pass --resume to finish the copy.' : '';
      writing.notes.push(`${done} of ${total} tables have their rows.${advice}`);
      return;
    }
    if (this.logged) await logbook.drop();
    for (const sql of undo) await this.writers.cleanup((session) => session.query(sql));
  }
}
