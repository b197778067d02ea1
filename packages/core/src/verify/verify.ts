import * as z from 'zod';
import type { Conversions, RunContext } from '../contracts/index.js';
import { from as datasetOf, type Input } from '../dataset/dataset.js';
import { type Comparison, parseOptions, RowferryError, type Verification } from '../model/index.js';
import { forEachParallel } from '../runtime/parallel.js';
import { type CopyOptions, isDatabase, parseCopyOptions } from '../selection/options.js';
import { conversionsFor, selectTables } from '../selection/tables.js';
import type { Database } from '../sql/database.js';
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
  const { key } = job;

  const tables = await new Run(settings).perform(
    async (context) => {
      const pairs = databases
        ? (await selectTables(context, from, job)).map(({ sourceOptions, label, sinkOptions, peers }) => ({
            name: label,
            source: from.source(sourceOptions),
            target: to.source({ table: sinkOptions.table, schema: sinkOptions.schema, withoutHeirs: peers }),
          }))
        : [
            {
              name: undefined,
              source: datasetOf(from as Input<unknown>).source,
              target: datasetOf(to as Input<unknown>).source,
            },
          ];
      const readers = [];
      for (const { source } of pairs) readers.push(await rereadable(context, await source.open(context, {})));
      const conversions = conversionsFor(settings.conversions, readers);
      const all: TablePair[] = [];
      for (const [i, { name, target }] of pairs.entries()) {
        const source = readers[i];
        all.push({
          name: name ?? target.name,
          source,
          target: await openTarget(context, target, source),
          key,
          conversions: conversions[i],
        });
      }
      return compareAll(context, all, shown);
    },
    () => databases,
  );
  return { ok: tables.every((table) => table.ok), tables };
}
