import type { Dialect, Mode, RunContext, RunSettings, Source, Warn } from '../contracts/index.js';
import { formatFor } from '../contracts/index.js';
import type { Column, NotCarried, Renamed } from '../model/index.js';
import { findByName, formatType, isRowferryError, meantType, RowferryError, textOf } from '../model/index.js';
import { databaseUse } from '../runtime/database-use.js';
import { mapSideBySide } from '../runtime/parallel.js';
import { type CopyJob, type CopyOptions, isDatabase, isWhole, parseCopyOptions } from '../selection/options.js';
import { conversionsFor, openedAtOnce, sinkOptionsOf } from '../selection/tables.js';
import type { Database } from '../sql/database.js';
import { createTableSql, designTable, requiredTypes } from '../sql/ddl/new-table.js';
import { parseType } from '../sql/dialect/define.js';
import { chooseType, mappingOf } from '../sql/dialect/type-table.js';
import { ReadPool } from '../sql/read/read-pool.js';
import { addColumnsSql, newColumns } from '../sql/write/add-columns.js';
import { warnOfTarget } from '../sql/write/guards/warnings.js';
import { Run } from '../transfer/run.js';
import { withSchema } from '../transfer/sample.js';
import type { AskTarget } from './cursors.js';
import { introspectSource, structureFor } from './introspect.js';
import { checkExisting } from './preflight.js';
import { changedType, risksOf } from './risks.js';
import { type Entry, sourcesOf } from './sources.js';
import {
  findExisting,
  openTargetCatalog,
  planTables,
  type TableSpec,
  type TargetCatalog,
  tableFamilies,
} from './table-spec.js';
import { additionSql } from './translate/additions.js';
import { createdLength } from './translate/key-types.js';
import { planWrite, type WritePlan } from './write-plan.js';

export interface ColumnPlan {
  readonly name: string;
  /** Its type on each side. */
  readonly source: string;
  readonly target: string;
  /** What could be refused or lost. */
  readonly risks: readonly string[];
}

export interface TablePlan {
  readonly name: string;
  /** `create` for a table that is missing, and otherwise the mode. */
  readonly action: Mode;
  /** Why the copy would fail at once. */
  readonly problem?: string;
  /** What the copy would warn of in an existing table, such as its triggers. */
  readonly warnings?: readonly string[];
  /** For a table that exists and is not skipped. */
  readonly write?: WritePlan;
  readonly estimatedRows: number | undefined;
  readonly partitions: number;
  readonly columns: readonly ColumnPlan[];
}

export interface Plan {
  /** No table has a problem. */
  readonly ok: boolean;
  readonly tables: readonly TablePlan[];
  /** The statements that shape the target, without those for working tables. */
  readonly ddl: { readonly before: readonly string[]; readonly after: readonly string[] };
  readonly notCarried: readonly NotCarried[];
  readonly renamed: readonly Renamed[];
}

/** Only reads, and so never creates a database that is missing. */
function asker(context: RunContext, to: Database): AskTarget {
  let missing = false;
  return async (question) => {
    if (missing) return question(undefined);
    return ReadPool.of(to.driver, context)
      .ask(question)
      .catch((error) => {
        if (!isRowferryError(error, 'not_found') || !to.driver.dialect) throw error;
        missing = true;
        return question(undefined);
      });
  };
}

/** What the plans of all tables go by. */
interface Planning extends TargetCatalog {
  readonly context: RunContext;
  /** The source's dialect, if it is a database. */
  readonly from: Dialect | undefined;
  /** Those of the copy, which the plan's own context does not have in full. */
  readonly settings: RunSettings;
  readonly readsTarget: boolean;
  /** The tables that one transaction has to fill together with others. */
  readonly tied: ReadonlySet<TableSpec>;
}

function columnPlan({ context, dialect, from }: Planning, spec: TableSpec, source: Column, place: number): ColumnPlan {
  const { existing, schema, conversions, name } = spec;
  const shown = (column: Column, of: Dialect | undefined): string =>
    parseType(of, column.native?.sql ?? '').bare || formatType(column.type);
  const found = existing && findByName(existing.columns, source.name);
  const wanted = schema.columns[place];
  const designed = spec.design?.columns[place] ?? designTable(dialect, name, { columns: [wanted] }, []).columns[0];
  const alike = source.native?.dialect === dialect.name;
  const kept = designed.column.native?.dialect === dialect.name;
  const chosen = kept || found ? undefined : chooseType(dialect.types, meantType(wanted));
  const type = chosen?.type ?? meantType(wanted);
  // A key may have been given less room than its type would have had.
  const length = alike ? undefined : createdLength(dialect, designed.sql);
  const target = found ?? { ...designed.column, type: length ? { ...type, length } : type, check: undefined };
  const loses = alike
    ? []
    : [from && mappingOf(from.types, source)?.loses, (found ? mappingOf(dialect.types, found) : chosen?.line)?.loses];
  return {
    name: source.name,
    source: shown(source, from),
    target: found ? shown(found, dialect) : parseType(dialect, designed.sql).bare,
    risks: found?.generated
      ? ['is computed by the target']
      : [...(found || alike ? [] : changedType(wanted)), ...risksOf(source, target, conversions, loses)].map((risk) =>
          formatFor(context, risk),
        ),
  };
}

async function tablePlan(planning: Planning, spec: TableSpec): Promise<TablePlan> {
  const { context, session, settings, readsTarget, tied } = planning;
  const { selected, reader, existing, schema, options } = spec;
  const warnings: string[] = [];
  let problem: string | undefined;
  let write: WritePlan | undefined;
  try {
    const [matched] = checkExisting(planning, [spec]);
    if (matched && session) {
      const warn: Warn = (text) => warnings.push(formatFor(context, text));
      const target = await warnOfTarget(session, matched, schema, options, warn);
      const facts = { settings, options, readsTarget, grouped: tied.has(spec), estimatedRows: reader.estimatedRows };
      write = await planWrite(context, session, facts, reader, target);
    }
  } catch (error) {
    if (!isRowferryError(error)) throw error;
    problem = formatFor(context, textOf(error));
  }
  return {
    name: selected.label,
    action: existing ? options.mode : 'create',
    problem,
    ...(warnings.length > 0 ? { warnings } : {}),
    ...(write ? { write } : {}),
    estimatedRows: reader.estimatedRows,
    partitions: reader.partitions.length,
    columns: reader.schema.columns.map((column, place) => columnPlan(planning, spec, column, place)),
  };
}

function ddlBefore(dialect: Dialect, specs: readonly TableSpec[]): string[] {
  const columns = specs.flatMap(({ design }) => design?.columns ?? []);
  return [
    ...requiredTypes(dialect, { columns, key: [] }).map(({ create }) => create),
    ...specs.flatMap(({ name, design, existing, schema, options }) => {
      if (design) return createTableSql(dialect, name, design);
      const added = existing && options.addColumns ? newColumns(existing, schema) : [];
      return existing && added.length > 0 ? addColumnsSql(dialect, existing, added) : [];
    }),
  ];
}

function entryOf(source: Source, job: CopyJob): Entry {
  const label = job.toTable ?? source.name;
  const writing = sinkOptionsOf(job, label);
  return { source, cursor: undefined, selected: { label, table: undefined, sourceOptions: {}, sinkOptions: writing } };
}

/** What `copy` would do with the same options, or what writing a source to `toTable` would. It writes nothing. */
export async function plan(from: Database | Source, to: Database, options: CopyOptions = {}): Promise<Plan> {
  const database = isDatabase(from) ? from : undefined;
  if (!isDatabase(to) || !(database || typeof (from as Source)?.open === 'function'))
    throw new RowferryError('usage', 'plan() takes a database or a source, and a database.');
  const { job, settings } = parseCopyOptions(database ? options : { ...options, tables: [(from as Source).name] });
  const work = async (context: RunContext): Promise<Plan> => {
    const ask = asker(context, to);
    const entries = database ? await sourcesOf(context, database, job, ask) : [entryOf(from as Source, job)];
    const details = database && isWhole(job) ? await introspectSource(context, database, job) : undefined;
    const origin = database && (await ReadPool.of(database.driver, context).ask(async (session) => session.dialect));
    const readers = await mapSideBySide(entries, openedAtOnce(job), async ({ source }) =>
      withSchema(context, await source.open(context, {})),
    );
    const conversions = conversionsFor(settings.conversions, readers);
    // A cursor has asked the target by now, through a pool that reads.
    const readsTarget = database
      ? database.driver.id === to.driver.id
      : databaseUse(context).readsFrom.has(to.driver.id);
    return ask(async (session) => {
      const catalog = session
        ? await openTargetCatalog(session, job.toSchema)
        : { dialect: to.driver.dialect as Dialect, session, schema: undefined };
      const { dialect } = catalog;
      const chosen = entries.map(({ selected }, i) => ({ selected, reader: readers[i], conversions: conversions[i] }));
      const specs = planTables(catalog, chosen, await findExisting(catalog, chosen), new Set());
      const structure = details && (await structureFor(catalog, specs, details));
      const { additions = [], notCarried = [], renamed = [] } = structure ?? {};
      const members = tableFamilies(specs).map((rings) => rings.flat());
      const tied = new Set(members.filter((family) => family.length > 1).flat());
      const planning = { ...catalog, context, from: origin, settings, readsTarget, tied };
      const steps = specs.map((spec) => () => tablePlan(planning, spec));
      const tables = await (session ? session.together(...steps) : Promise.all(steps.map((step) => step())));
      const keysLast = additions.toSorted((a, b) => Number(a.last === true) - Number(b.last === true));
      const after = [
        ...specs.flatMap(({ name, design }) => (design && dialect.finishTable?.(name, design)) || []),
        ...keysLast.map((addition) => additionSql(dialect, addition)),
      ];
      return {
        ok: tables.every(({ problem }) => !problem),
        tables,
        ddl: { before: ddlBefore(dialect, specs), after },
        notCarried,
        renamed,
      };
    });
  };
  const requiresInput = job.mode === 'replace' && !settings.allowEmpty;
  // A plan must not even touch the file of rejects.
  return new Run({ ...settings, rejects: undefined, requiresInput }).perform(work, () => true);
}
