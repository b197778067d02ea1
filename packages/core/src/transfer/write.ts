import type { RunContext } from '../contracts/context.js';
import { isRowferryError } from '../model/error.js';
import { cannotSpread, requireSpreadable } from '../distributed/fleet.js';
import { isReduced } from '../distributed/graph.js';
import type { Report, TableReport } from '../model/report.js';
import type { Schema } from '../model/schema/types.js';
import type { Conversions } from '../convert/column-plan.js';
import { countsOf, emptyTally } from '../contracts/write-tracker.js';
import type { Sink } from '../contracts/sink.js';
import type { Reader, Source } from '../contracts/source.js';
import { allowGuessing } from './guess.js';
import type { Settings } from './options.js';
import { inLanes, Run, withNote } from './run.js';
import { sampledSchema, withInferredSchema } from './sample.js';
import { spooled } from './spill-reader.js';
import { Transfer } from './transfer.js';

export type TypedReader = Reader<unknown> & { readonly schema: Schema };

/** An open source, and where its rows go. */
export interface Route {
  readonly source: Source<unknown>;
  readonly reader: TypedReader;
  readonly sink: Sink;
  readonly conversions: Conversions;
}

const notStarted = (name: string): TableReport => ({
  name,
  status: 'not started',
  ...countsOf(emptyTally()),
  partitions: [],
});

export const settled = (report: TableReport): Pick<Transfer, 'report' | 'status'> => ({
  status: report.status,
  report: () => report,
});

export async function typed(context: RunContext, reader: Reader<unknown>): Promise<TypedReader> {
  return reader.schema ? (reader as TypedReader) : withInferredSchema(context, reader);
}

/** One attempt at a run that writes. */
export class Writing {
  readonly context: RunContext;
  /** What is known of each source's table, in the order of the report. */
  readonly tables = new Map<Source<unknown>, Pick<Transfer, 'report' | 'status'> | undefined>();
  /** What else goes into the report. */
  more: Partial<Report> = {};
  /** Nothing stands and the sources can be read again, so the run may start over. */
  repeatable = true;
  /** Sentences that say what stands, should the run fail. */
  readonly notes: string[] = [];

  constructor(readonly run: Run) {
    this.context = run.context;
  }

  /** Opens all the sources before any is read, so that they get one snapshot. */
  async open(sources: readonly Source<unknown>[]): Promise<TypedReader[]> {
    const { context } = this;
    for (const source of sources) this.tables.set(source, undefined);
    const readers: Reader<unknown>[] = [];
    for (const source of sources) readers.push(await source.open(context, {}));
    const fleet = context.settings.delegation?.executor.reach === 'machines';
    for (const [i, source] of sources.entries()) {
      if (!fleet || isReduced(source)) continue;
      requireSpreadable(source, readers[i]);
      // Sampling leaves a partition half read, which would cost this run the connection that holds its snapshot.
      if (!readers[i].schema)
        readers[i] = { ...readers[i], schema: await sampledSchema(context, source), inferred: true };
    }
    if (context.mustSpool) {
      for (const [i, reader] of readers.entries()) readers[i] = await spooled(context, reader, this.run.spool);
      await context.release();
    }
    this.repeatable = readers.every((reader) => reader.replayable);
    for (const [i, reader] of readers.entries()) readers[i] = await typed(context, reader);
    return readers as TypedReader[];
  }

  /** Writes routes that are published at the same moment. If one fails, all are undone. */
  async transfer(routes: readonly Route[]): Promise<void> {
    const { context, run } = this;
    const transfers: Transfer[] = [];
    try {
      await inLanes(context, routes, context.settings.connections, async ({ source, reader, sink, conversions }) => {
        const transfer = await Transfer.open(run, source, reader, sink, conversions);
        transfers.push(transfer);
        this.tables.set(source, transfer);
        await transfer.move();
      });
      // Every row has been read, so no error from here on is that of a guess.
      context.guess = 'over';
      let failed = false;
      const fail = (error: unknown): void => {
        failed = true;
        context.fail(error);
      };
      // A run that is cancelled too late to keep its rows from being published has succeeded.
      await Promise.all(transfers.map((transfer) => transfer.publish().catch(fail)));
      if (failed) throw context.signal.reason;
      this.repeatable = false;
      // A copy may have thousands of tables, and needs no more than their reports.
      for (const { source } of routes) {
        const report = this.tables.get(source)?.report() as TableReport;
        this.tables.set(source, settled(report));
      }
    } catch (error) {
      context.fail(error);
      for (const { status, writer } of transfers) {
        const stands = status === 'done' ? undefined : await writer.abort();
        if (stands !== undefined) this.notes.push(stands);
        this.repeatable &&= stands === undefined && status !== 'done';
      }
      throw context.signal.reason;
    }
  }
}

/** Runs work that writes, and reports on it. An error gets the report of what stands. */
export async function runWriting(settings: Settings, work: (writing: Writing) => Promise<void>): Promise<Report> {
  const start = performance.now();
  const run = new Run(settings);
  let writing = new Writing(run);
  const report = (ok: boolean): Report => ({
    ok,
    tables: [...writing.tables].map(([source, table]) => table?.report() ?? notStarted(source.name)),
    warnings: run.warnings,
    seconds: Math.round(performance.now() - start) / 1000,
    ...writing.more,
  });
  const attempt = async (): Promise<void> => {
    writing = new Writing(run);
    await work(writing).catch((error) => {
      throw withNote(error, writing.notes.join(' ') || undefined);
    });
    run.redundant = settings.resume && [...writing.tables.values()].every((table) => table?.status === 'skipped');
  };
  try {
    await run.perform(attempt, () => writing.repeatable);
    return report(true);
  } catch (error) {
    if (isRowferryError(error)) error.report = report(false);
    throw error;
  }
}

export function write(source: Source<unknown>, sink: Sink, settings: Settings): Promise<Report> {
  return runWriting({ ...settings, requiresInput: sink.replaces && !settings.allowEmpty }, async (writing) => {
    if (settings.delegation?.executor.reach === 'machines' && !sink.join && !isReduced(source))
      throw cannotSpread('its target is local to this machine');
    if (sink.database !== undefined) writing.context.writesTo.add(sink.database);
    allowGuessing(writing.context, source, sink);
    const [reader] = await writing.open([source]);
    await writing.transfer([{ source, reader, sink, conversions: settings.conversions }]);
  });
}
