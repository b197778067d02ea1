import type { RunContext } from '../contracts/context.js';
import type { Conversions } from '../contracts/conversions.js';
import { placementOf } from '../contracts/placement.js';
import type { Sink } from '../contracts/sink.js';
import type { Reader, Source } from '../contracts/source.js';

import { emptyCounts, reportCounts } from '../model/counts.js';
import { isRowferryError } from '../model/error.js';
import type { Text } from '../model/message.js';
import type { Report, TableReport } from '../model/report.js';
import type { Schema } from '../model/schema/types.js';
import type { OwnedContext } from '../runtime/context.js';
import { forEachParallel } from '../runtime/parallel.js';
import { allowGuessing } from './guess.js';
import type { RunConfig } from './options.js';
import { Run, withNote } from './run.js';
import { withInferredSchema } from './sample.js';
import { spillReader } from './spill-reader.js';
import { TableTransfer } from './transfer.js';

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
  ...reportCounts(emptyCounts()),
  partitions: [],
});

export const settled = (report: TableReport): Pick<TableTransfer, 'report' | 'status'> => ({
  status: report.status,
  report: () => report,
});

export async function typed(context: RunContext, reader: Reader<unknown>): Promise<TypedReader> {
  return reader.schema ? (reader as TypedReader) : withInferredSchema(context, reader);
}

/** One attempt at a run that writes. */
export class WriteRun {
  readonly context: OwnedContext;
  /** What is known of each source's table, in the order of the report. */
  readonly tables = new Map<Source<unknown>, Pick<TableTransfer, 'report' | 'status'> | undefined>();
  /** What else goes into the report. */
  more: Partial<Report> = {};
  /** Nothing stands and the sources can be read again, so the run may start over. */
  repeatable = true;
  /** Sentences that say what stands, should the run fail. */
  readonly notes: Text[] = [];

  constructor(readonly run: Run) {
    this.context = run.context;
  }

  /** Opens all the sources before any is read, so that they get one snapshot. */
  async open(sources: readonly Source<unknown>[]): Promise<TypedReader[]> {
    const { context } = this;
    for (const source of sources) this.tables.set(source, undefined);
    const readers: Reader<unknown>[] = [];
    for (const source of sources) readers.push(await source.open(context, {}));
    const placement = placementOf(context.settings);
    for (const [i, source] of sources.entries())
      readers[i] = await placement.prepareReader(context, source, readers[i]);
    if (context.mustSpill) {
      for (const [i, reader] of readers.entries()) readers[i] = await spillReader(context, reader, this.run.spill);
      await context.release();
    }
    this.repeatable = readers.every((reader) => reader.replayable);
    for (const [i, reader] of readers.entries()) readers[i] = await typed(context, reader);
    return readers as TypedReader[];
  }

  /** Writes routes that are published at the same moment. If one fails, all are undone. */
  async transfer(routes: readonly Route[]): Promise<void> {
    const { context, run } = this;
    const transfers: TableTransfer[] = [];
    try {
      await forEachParallel(
        context,
        routes,
        context.settings.connections,
        async ({ source, reader, sink, conversions }) => {
          const transfer = await TableTransfer.open(run, source, reader, sink, conversions);
          transfers.push(transfer);
          this.tables.set(source, transfer);
          await transfer.move();
        },
      );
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
        if (stands !== undefined) this.notes.push(context.original(stands));
        this.repeatable &&= stands === undefined && status !== 'done';
      }
      throw context.signal.reason;
    }
  }
}

/** Runs work that writes, and reports on it. An error gets the report of what stands. */
export async function runWrite(settings: RunConfig, work: (writing: WriteRun) => Promise<void>): Promise<Report> {
  const start = performance.now();
  const run = new Run(settings);
  let writing = new WriteRun(run);
  const report = (ok: boolean): Report => ({
    ok,
    tables: [...writing.tables].map(([source, table]) => table?.report() ?? notStarted(source.name)),
    warnings: run.warnings,
    seconds: Math.round(performance.now() - start) / 1000,
    ...writing.more,
  });
  const attempt = async (): Promise<void> => {
    writing = new WriteRun(run);
    await work(writing).catch((error) => {
      throw withNote(error, writing.notes);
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

export function write(source: Source<unknown>, sink: Sink, settings: RunConfig): Promise<Report> {
  return runWrite({ ...settings, requiresInput: sink.replaces && !settings.allowEmpty }, async (writing) => {
    placementOf(settings).checkSink(source, sink);
    if (sink.database !== undefined) writing.context.writesTo.add(sink.database);
    allowGuessing(writing.context, source, sink);
    const [reader] = await writing.open([source]);
    await writing.transfer([{ source, reader, sink, conversions: settings.conversions }]);
  });
}
