import * as z from 'zod';
import type { Conversions, RunContext } from '../contracts/index.js';
import { from as datasetOf, type Input } from '../dataset/dataset.js';
import { type Comparison, isRowferryError, parseOptions, RowferryError, type Verification } from '../model/index.js';
import { forEachParallel, mapSideBySide } from '../runtime/parallel.js';
import { type CopyJob, type CopyOptions, isDatabase, parseCopyOptions } from '../selection/options.js';
import { conversionsFor, selectTables } from '../selection/tables.js';
import { TABLES_PER_REQUEST } from '../sql/catalog/table-name.js';
import type { Database } from '../sql/database.js';
import { ReadPool } from '../sql/read/read-pool.js';
import type { SourceOptions } from '../sql/read/source.js';
import { Run } from '../transfer/run.js';
import type { TimeoutOptions } from '../transfer/timeouts.js';
import { compare, openTarget, rereadable, type TablePair } from './compare.js';

type Reading = 'tables' | 'include' | 'exclude' | 'schema' | 'query' | 'columns' | 'where' | 'partitioner';
type Matching = 'toSchema' | 'toTable' | 'key' | keyof Conversions;
type Running = 'connections' | 'snapshot' | 'retries' | keyof TimeoutOptions | 'signal' | 'onWarning';

/** As for the copy that is being checked. Between two sources, only `key` chooses anything. */
export interface VerifyOptions extends Pick<CopyOptions, Reading | Matching | Running> {
  /** How many differences of each kind to name for a table. The default is 10. */
  show?: number;
}

export const SHOWN = 10;

export async function compareAll(context: RunContext, all: readonly TablePair[], shown: number): Promise<Comparison[]> {
  const tables: Comparison[] = [];
  await forEachParallel(context, all, context.settings.connections, async (sides, i) => {
    tables[i] = await compare(context, sides, shown);
  });
  return tables;
}

/** Opens the target's side of each pair. */
export async function withTargets(
  context: RunContext,
  to: Database,
  pairs: readonly (Omit<TablePair, 'target'> & { readonly target: SourceOptions })[],
): Promise<TablePair[]> {
  // A database that is missing lacks each of its tables.
  await ReadPool.of(to.driver, context)
    .findTables(pairs.map(({ target }) => target))
    .catch((error) => (isRowferryError(error, 'not_found') ? undefined : Promise.reject(error)));
  return mapSideBySide(pairs, TABLES_PER_REQUEST, async (pair) => ({
    ...pair,
    target: await openTarget(context, to.source(pair.target), pair.source),
  }));
}

async function pairTables(
  context: RunContext,
  from: Database,
  to: Database,
  job: CopyJob,
  given: Conversions,
): Promise<TablePair[]> {
  const tables = await selectTables(context, from, job);
  const readers = await mapSideBySide(tables, TABLES_PER_REQUEST, async ({ sourceOptions }) =>
    rereadable(context, await from.source(sourceOptions).open(context, {})),
  );
  const conversions = conversionsFor(given, readers);
  const pairs = tables.map(({ label, sinkOptions: { table, schema }, peers }, i) => ({
    name: label,
    source: readers[i],
    target: { table, schema, withoutHeirs: peers },
    key: job.key,
    conversions: conversions[i],
  }));
  return withTargets(context, to, pairs);
}

async function pairSources(
  context: RunContext,
  from: Input<unknown>,
  to: Input<unknown>,
  { key }: CopyJob,
  given: Conversions,
): Promise<TablePair[]> {
  const [first, second] = [datasetOf(from).source, datasetOf(to).source];
  const source = await rereadable(context, await first.open(context, {}));
  const [conversions] = conversionsFor(given, [source]);
  return [{ name: second.name, source, target: await openTarget(context, second, source), key, conversions }];
}

/** Compares two databases table by table, or any two sources, by their values and whatever their order. */
export function verify(from: Database, to: Database, options?: VerifyOptions): Promise<Verification>;
export function verify(from: Input<unknown>, to: Input<unknown>, options?: VerifyOptions): Promise<Verification>;
export async function verify(
  from: Database | Input<unknown>,
  to: Database | Input<unknown>,
  { show, ...given }: VerifyOptions = {},
): Promise<Verification> {
  const shown = parseOptions(z.int().min(0).default(SHOWN), show, 'show');
  const databases = isDatabase(from) && isDatabase(to);
  if (!databases && (isDatabase(from) || isDatabase(to)))
    throw new RowferryError(
      'usage',
      'verify() takes two databases or two sources, such as database.source({ table }).',
    );
  const { job, settings } = parseCopyOptions(given, !databases);

  const tables = await new Run(settings).perform(
    async (context) => {
      const all = databases
        ? await pairTables(context, from, to, job, settings.conversions)
        : await pairSources(context, from as Input<unknown>, to as Input<unknown>, job, settings.conversions);
      return compareAll(context, all, shown);
    },
    () => databases,
  );
  return { ok: tables.every((table) => table.ok), tables };
}
