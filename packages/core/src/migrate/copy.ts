import { type Mode, placementOf } from '../contracts/index.js';
import { type Comparison, listNames, type Report, RowferryError, type TableReport } from '../model/index.js';
import { OwnedContext } from '../runtime/context.js';
import { dispatch } from '../runtime/dispatch.js';
import { type CopyJob, type CopyOptions, isDatabase, isWhole, parseCopyOptions } from '../selection/options.js';
import { conversionsFor, openedAtOnce } from '../selection/tables.js';
import { connectionLimit } from '../sql/connection/connect.js';
import { WritePool } from '../sql/connection/write-pool.js';
import type { Database } from '../sql/database.js';
import { ReadPool } from '../sql/read/read-pool.js';
import { SqlStateStore } from '../sql/state/state-store.js';
import { type SqlSink, sqlSink } from '../sql/write/sink.js';
import { offerGuess } from '../transfer/guess.js';
import type { ParsedRunOptions } from '../transfer/options.js';
import { runWrite, type WriteRun } from '../transfer/write.js';
import { compareAll, SHOWN, withTargets } from '../verify/verify.js';
import { introspectSource } from './introspect.js';
import { Migration, type Table } from './migration.js';
import { MigrationProgress } from './progress.js';
import { type Entry, sourcesOf } from './sources.js';

/** Rows that were there before may stay, and those that were set aside or superseded are bound to be missing. */
export function asExpected(
  found: Comparison,
  { rowsRejected, rowsSuperseded }: TableReport,
  mode: Mode | undefined,
): Comparison {
  const adds = mode === 'append' || mode === 'upsert';
  const ok =
    !found.problem && found.missing + found.changed <= rowsRejected + rowsSuperseded && (adds || found.extra === 0);
  return { ...found, ok };
}

/** Compares the target with the very snapshot that was copied. */
async function verifyCopy(attempt: WriteRun, to: Database, job: CopyJob, all: readonly Table[]): Promise<void> {
  const { context } = attempt;
  await WritePool.of(to.driver, context).sessions.close();
  const reportOf = ({ source }: Table): TableReport => attempt.tables.get(source)?.report() as TableReport;
  const tables = all.filter((table) => reportOf(table).status === 'done');
  // The target may be in the source's database, whose snapshot is older than the copy.
  const connections = connectionLimit(to.driver, 'write', context);
  const afterwards = new OwnedContext({ ...context.settings, connections }, context.warn, context.signal);
  context.defer(() => afterwards.close());
  const pairs = tables.map(({ selected, reader, conversions }) => {
    const { table, schema } = selected.sinkOptions;
    const target = { table, schema, withoutHeirs: selected.peers };
    return { name: selected.label, source: reader, target, key: job.key, conversions };
  });
  const sides = await withTargets(afterwards, to, pairs);
  const found = (await compareAll(context, sides, SHOWN)).map((each, i) => ({
    ...asExpected(each, reportOf(tables[i]), tables[i].selected.sinkOptions.mode),
    ...(tables[i].cursor?.continues ? { onlyNewRows: true as const } : {}),
  }));
  const differing = found.filter(({ ok }) => !ok);
  attempt.more = { ...attempt.more, verification: { ok: differing.length === 0, tables: found } };
  if (differing.length > 0)
    throw new RowferryError(
      'differs',
      `The rows were written, but the target differs from the source in ${listNames(differing)}.`,
    );
}

/** Copies a whole database, some of its tables or a query, all as they were at one moment. */
export async function copy(from: Database, to: Database, options?: CopyOptions): Promise<Report> {
  if (!isDatabase(from) || !isDatabase(to)) throw new RowferryError('usage', 'copy() takes two databases.');
  const { job, settings } = parseCopyOptions(options);
  const description = [from.driver.id, to.driver.id];
  return dispatch('write', description, { databases: [from, to] }, (delegation) =>
    run(from, to, job, { ...settings, delegation }),
  );
}

function sinkFor(to: Database, job: CopyJob, { selected, cursor }: Entry): SqlSink {
  const named = job.toTable === undefined ? { table: undefined } : {};
  return sqlSink(to.driver, { ...selected.sinkOptions, ...named }, { alongside: cursor?.advance });
}

function run(from: Database, to: Database, job: CopyJob, settings: ParsedRunOptions): Promise<Report> {
  const placement = placementOf(settings);
  if (!from.driver.remote || !to.driver.remote)
    placement.requireLocal(`its ${from.driver.remote ? 'target' : 'source'} is local to this machine`);
  if (job.cursor !== undefined) placement.requireLocal('a cursor is worked out where the rows are read');
  return runWrite(settings, async (attempt) => {
    const { context } = attempt;
    const pool = (): WritePool => WritePool.of(to.driver, context);
    context.writesTo.add(to.driver.id);
    // Two servers are prepared at the same time. One database has one limit of connections for both sides.
    const sideBySide = to.driver.remote && from.driver.remote && to.driver.id !== from.driver.id;
    if (sideBySide) pool().sessions.warm();
    // Its error is met again by the migration.
    if (sideBySide && (isWhole(job) || (job.tables?.length ?? 0) > 1))
      MigrationProgress.lock(pool(), from, job).catch(() => {});
    const [entries, details] = await Promise.all([
      sourcesOf(context, from, job, (question) => pool().retried(question)),
      isWhole(job) ? introspectSource(context, from, job) : undefined,
    ]);
    if (sideBySide && entries.length > 1) pool().sessions.warm(entries.length);
    // One table needs no record of progress, and its structure is not carried.
    const single = details || entries.length > 1 ? undefined : sinkFor(to, job, entries[0]);
    const request = single && !entries[0].cursor ? offerGuess(context, entries[0].source, single) : {};
    if (sideBySide) single?.locateAhead(context, entries[0].selected.table?.name);
    const sources = entries.map(({ source }) => source);
    const readers = await attempt.open(sources, request, openedAtOnce(job));
    if (sideBySide) ReadPool.of(from.driver, context).prepare(entries.length);
    const conversions = conversionsFor(settings.conversions, readers);
    const tables = entries.map((entry, i): Table => ({ ...entry, reader: readers[i], conversions: conversions[i] }));
    for (const { cursor } of tables) if (cursor?.unreadyState) await SqlStateStore.create(pool(), cursor.unreadyState);

    if (single) await attempt.transfer([{ ...tables[0], sink: single }]);
    else await new Migration(attempt, from, to, job, tables).run(details);
    if (job.verify) await verifyCopy(attempt, to, job, tables);
  });
}
