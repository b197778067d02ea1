import type { Conversions, RunContext, TableInfo, TypedReader } from '../contracts/index.js';
import { findByName, listNames, RowferryError, type TableName } from '../model/index.js';
import { heirsAmong } from '../sql/catalog/inheritance.js';
import { listUserTables, TABLES_PER_REQUEST } from '../sql/catalog/table-name.js';
import type { Database } from '../sql/database.js';
import { ReadPool } from '../sql/read/read-pool.js';
import { askWithOthers } from '../sql/read/shared-questions.js';
import type { SourceOptions } from '../sql/read/source.js';
import type { SinkOptions } from '../sql/write/target/options.js';
import { type CopyJob, isWhole } from './options.js';

/** One table or query of a copy. */
export interface Selected {
  /** The target's name, for messages. */
  readonly label: string;
  /** Undefined for a query. */
  readonly table: TableInfo | undefined;
  readonly sourceOptions: SourceOptions;
  readonly sinkOptions: SinkOptions & { readonly table: string };
  /** The target's tables that the job writes or excludes. Their rows do not count for a table that they inherit from. */
  readonly peers?: readonly TableName[];
}

function matcher(pattern: string): (name: string) => boolean {
  const source = pattern.replace(/[$()*+.?[\\\]^{|}]/g, (mark) => ({ '*': '.*', '?': '.' })[mark] ?? `\\${mark}`);
  const expression = new RegExp(`^${source.replace(/(?:\.\*)+/g, '.*')}$`, 'isu');
  return (name) => expression.test(name);
}

async function wholeDatabase(
  context: RunContext,
  pool: ReadPool,
  { schema, include, exclude = [] }: CopyJob,
): Promise<{ named: SourceOptions[]; excluded: TableName[] }> {
  const all = await askWithOthers(context, pool, (session) => listUserTables(session, schema));
  const idle = (pattern: string): boolean => !all.some(({ name }) => matcher(pattern)(name));
  const unused = include?.find(idle);
  if (all.length === 0)
    throw new RowferryError('not_found', `The source has no tables${schema ? ` in the schema ${schema}` : ''}.`);
  if (unused) throw new RowferryError('not_found', `No table matches "${unused}". The source has: ${listNames(all)}.`);
  for (const pattern of exclude.filter(idle)) context.warn(`No table matches "${pattern}", so it excludes nothing.`);
  const [wanted, unwanted] = [include ?? ['*'], exclude].map((patterns) => patterns.map(matcher));
  const isExcluded = ({ name }: TableName): boolean => unwanted.some((test) => test(name));
  const chosen = all.filter((table) => wanted.some((test) => test(table.name)) && !isExcluded(table));
  if (chosen.length === 0) throw new RowferryError('not_found', 'Every table is excluded.');
  return { named: chosen.map(({ schema, name }) => ({ schema, table: name })), excluded: all.filter(isExcluded) };
}

/** Keeps a table from giving the rows of heirs that are copied by themselves, or excluded. Partitions stay part of it. */
async function withEachRowOnce(
  pool: ReadPool,
  selected: readonly Selected[],
  excluded: readonly TableName[],
): Promise<Selected[]> {
  const apart = [...selected.flatMap(({ table }) => table?.name ?? []), ...excluded];
  const peers = apart.map(({ name }) => ({ name }));
  const result: Selected[] = [];
  for (const each of selected) {
    const heirs = each.table && each.table.routing !== 'partitions' ? heirsAmong(each.table, apart) : [];
    const withoutHeirs = [...heirs];
    for (const { schema, name } of heirs)
      withoutHeirs.push(...((await pool.ask((session) => pool.table(session, name, schema))).heirs ?? []));
    result.push({
      ...each,
      peers,
      sourceOptions: heirs.length > 0 ? { ...each.sourceOptions, withoutHeirs } : each.sourceOptions,
    });
  }
  return result;
}

export function sinkOptionsOf(job: CopyJob, table: string): Selected['sinkOptions'] {
  const { toSchema: schema, mode, key, latestBy, atomic, staging, addColumns, triggers } = job;
  return { table, schema, mode, key, latestBy, atomic, staging, addColumns, triggers };
}

/** The tables that a job names, as the source's snapshot has them. */
export async function selectTables(context: RunContext, from: Database, job: CopyJob): Promise<Selected[]> {
  const { schema, query, columns, where, partitioner } = job;
  const pool = ReadPool.of(from.driver, context);
  const { named, excluded } = isWhole(job)
    ? await wholeDatabase(context, pool, job)
    : { named: job.tables?.map((table) => ({ schema, table })) ?? [{ query }], excluded: [] };
  await pool.findTables(named as SourceOptions[]);
  const selected: Selected[] = [];
  for (const reading of named as SourceOptions[]) {
    const name = reading.table;
    const table =
      name === undefined ? undefined : await pool.ask((session) => pool.table(session, name, reading.schema));
    const label = job.toTable ?? (table?.name.name as string);
    // Quoted, a name with a dot in it is not taken for schema and table.
    const exact =
      job.toTable === undefined && job.toSchema === undefined && /[."`]/.test(label)
        ? `"${label.replaceAll('"', '""')}"`
        : label;
    selected.push({
      label,
      table,
      sourceOptions: { ...reading, columns, where, partitioner },
      sinkOptions: sinkOptionsOf(job, exact),
    });
  }
  return selected.length + excluded.length > 1 ? withEachRowOnce(pool, selected, excluded) : selected;
}

/** How many of a job's sources are opened side by side. One with a cursor reads rows as it opens, and so comes alone. */
export const openedAtOnce = ({ cursor }: Pick<CopyJob, 'cursor'>): number =>
  cursor === undefined ? TABLES_PER_REQUEST : 1;

/** Each table's share of the casts. `table.column` names one column, and a bare name that column of every table. */
export function conversionsFor(conversions: Conversions, readers: readonly TypedReader[]): Conversions[] {
  const casts = Object.entries(conversions.cast ?? {});
  const used = new Set<string>();
  const shares = readers.map(({ schema, table }) => {
    const own = casts.flatMap(([given, type]) => {
      const prefix = `${table?.name}.`;
      const bare = given.toLowerCase().startsWith(prefix.toLowerCase()) ? given.slice(prefix.length) : given;
      const column = findByName(schema.columns, given) ?? findByName(schema.columns, bare);
      if (column) used.add(given);
      return column ? [[column.name, type] as const] : [];
    });
    return { ...conversions, cast: Object.fromEntries(own) };
  });
  const [unused] = casts.find(([given]) => !used.has(given)) ?? [];
  if (unused === undefined) return shares;
  const known = readers.length === 1 ? ` It has: ${listNames(readers[0].schema.columns)}.` : '';
  throw new RowferryError('not_found', `The source has no column "${unused}" to cast.${known}`);
}
