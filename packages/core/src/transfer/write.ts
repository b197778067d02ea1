import type { OpenRequest, Reader, Route, Sink, Source, TypedReader } from '../contracts/index.js';
import { placementOf } from '../contracts/index.js';
import type { Report, TableReport, Text } from '../model/index.js';
import { emptyCounts, isRowferryError, RowferryError, reportCounts } from '../model/index.js';
import type { OwnedContext } from '../runtime/context.js';
import { announce } from '../runtime/events.js';
import { forEachParallel, mapSideBySide } from '../runtime/parallel.js';
import { endGuessing, offerGuess } from './guess.js';
import type { ParsedRunOptions } from './options.js';
import { Run, withNote } from './run.js';
import { withSchema } from './sample.js';
import { spillReader } from './spill-reader.js';
import { mayBeLoss, TableTransfer } from './transfer.js';

/** Writes one source to one sink. */
export function write(source: Source<unknown>, sink: Sink, settings: ParsedRunOptions): Promise<Report> {
  return runWrite({ ...settings, requiresInput: sink.replaces && !settings.allowEmpty }, async (attempt) => {
    placementOf(settings).checkSink(source, sink);
    if (sink.database !== undefined) attempt.context.writesTo.add(sink.database);
    const [reader] = await attempt.open([source], offerGuess(attempt.context, source, sink));
    await attempt.transfer([{ source, reader, sink, conversions: settings.conversions }]);
  });
}

/** Runs work that writes, and reports on it. An error gets the report of what stands. */
export async function runWrite(
  settings: ParsedRunOptions,
  work: (attempt: WriteRun) => Promise<void>,
): Promise<Report> {
  const start = performance.now();
  const run = new Run(settings);
  let attempt = new WriteRun(run);
  const report = (ok: boolean): Report => ({
    ok,
    tables: [...attempt.tables].map(([source, table]) => table?.report() ?? notStarted(source.name)),
    warnings: run.warnings,
    seconds: Math.round(performance.now() - start) / 1000,
    ...attempt.more,
  });
  const tryOnce = async (): Promise<void> => {
    attempt = new WriteRun(run);
    await work(attempt).catch((error) => {
      throw withNote(error, attempt.notes);
    });
    run.redundant = settings.resume && [...attempt.tables.values()].every((table) => table?.status === 'skipped');
  };
  let outcome: Report | undefined;
  announce({ event: 'began', work: 'write' });
  try {
    await run.perform(tryOnce, () => attempt.repeatable);
    outcome = report(true);
    return outcome;
  } catch (error) {
    outcome = report(false);
    if (isRowferryError(error)) error.report = outcome;
    throw error;
  } finally {
    announce({ event: 'ended', work: 'write', report: outcome });
  }
}

const notStarted = (name: string): TableReport => ({
  name,
  status: 'not started',
  ...reportCounts(emptyCounts()),
  partitions: [],
});

/** One attempt at a run that writes: `open`, then `transfer` once or several times. */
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
  async open(sources: readonly Source<unknown>[], request: OpenRequest, atOnce = 1): Promise<TypedReader[]> {
    const { context } = this;
    for (const source of sources) this.tables.set(source, undefined);
    const readers: Reader<unknown>[] = await mapSideBySide(sources, atOnce, (source) => source.open(context, request));
    const placement = placementOf(context.settings);
    for (const [i, source] of sources.entries())
      readers[i] = await placement.prepareReader(context, source, readers[i]);
    if (context.mustSpool) {
      for (const [i, reader] of readers.entries()) readers[i] = await spillReader(context, reader);
      await context.release();
    }
    this.repeatable = readers.every((reader) => reader.replayable);
    const typed: TypedReader[] = [];
    for (const reader of readers) typed.push(await withSchema(context, reader));
    return typed;
  }

  /**
   * Writes routes that are published at the same moment. If one fails, all are undone. What the target loses meanwhile
   * is written once more, from the same readers, by the routes that `again` gives in the same order.
   */
  async transfer(routes: readonly Route[], again = () => routes): Promise<void> {
    const { context } = this;
    const transfers = new Map<number, TableTransfer>();
    try {
      for (let losses = 0; ; losses++) {
        await this.attempt(losses === 0 ? routes : again(), transfers);
        const loss = [...transfers.values()].find((transfer) => transfer.loss)?.loss;
        if (!loss) break;
        if (losses >= context.settings.retries || ![...transfers.values()].every((each) => each.isReplaceable))
          throw new RowferryError('database', loss);
        context.warn(`${loss} Writing that again.`);
      }
      this.repeatable = false;
      // A copy may have thousands of tables, and needs no more than their reports.
      for (const { source } of routes) this.finish(source, this.tables.get(source)?.report() as TableReport);
    } catch (error) {
      context.fail(error);
      await this.abort([...transfers.values()]);
      throw context.signal.reason;
    }
  }

  /** Records the last word on a source's table. */
  finish(source: Source<unknown>, report: TableReport): void {
    this.tables.set(source, { status: report.status, report: () => report });
  }

  private async attempt(routes: readonly Route[], transfers: Map<number, TableTransfer>): Promise<void> {
    const { context, run } = this;
    await forEachParallel(context, routes, context.settings.connections, async (route, i) => {
      const transfer = await TableTransfer.open(run, route, transfers.get(i));
      transfers.set(i, transfer);
      this.tables.set(route.source, transfer);
      await transfer.move();
    });
    if ([...transfers.values()].some((transfer) => transfer.loss)) return;
    // Every row has been read, so no error from here on is that of a guess.
    endGuessing(context);
    await this.publish([...transfers.values()]);
  }

  private async publish(transfers: readonly TableTransfer[]): Promise<void> {
    const errors: unknown[] = [];
    const fail = (error: unknown): void => {
      errors.push(error);
      if (!mayBeLoss(error)) this.context.fail(error);
    };
    // A run that is cancelled too late to keep its rows from being published has succeeded.
    await Promise.all(transfers.map((transfer) => transfer.publish().catch(fail)));
    if (errors.length === 0) return;
    this.context.signal.throwIfAborted();
    for (const transfer of transfers) if (transfer.status !== 'done') await transfer.findLoss();
    if (!transfers.some((transfer) => transfer.loss)) throw errors[0];
  }

  private async abort(transfers: readonly TableTransfer[]): Promise<void> {
    for (const { status, writer } of transfers) {
      const stands = status === 'done' ? undefined : await writer.abort();
      if (stands !== undefined) this.notes.push(this.context.original(stands));
      this.repeatable &&= stands === undefined && status !== 'done';
    }
  }
}
