import type { RunContext } from '../context.js';
import { isRowferryError } from '../error.js';
import type { Report, TableReport } from '../report.js';
import type { Schema } from '../schema/types.js';
import type { Sink } from '../sink/sink.js';
import type { Reader, Source } from '../source/source.js';
import type { Settings } from './options.js';
import { Run, withNote } from './run.js';
import { withInferredSchema } from './sample.js';
import { spooled } from './spooled.js';
import { Transfer } from './transfer.js';

export interface Pair {
  readonly source: Source<unknown>;
  readonly sink: Sink;
}

/** Opens all the sources before any is read, so that they get one snapshot. */
async function openReaders(run: Run, context: RunContext, pairs: readonly Pair[]): Promise<Reader<unknown>[]> {
  for (const { sink } of pairs) if (sink.database !== undefined) context.writesTo.add(sink.database);
  const readers: Reader<unknown>[] = [];
  for (const { source } of pairs) readers.push(await source.open(context, {}));
  if (!context.mustSpool) return readers;
  for (const [i, reader] of readers.entries()) readers[i] = await spooled(context, reader, run.spool);
  await context.release();
  return readers;
}

const notStarted = (name: string): TableReport => ({
  name,
  status: 'not started',
  rowsRead: 0,
  rowsWritten: 0,
  rowsRejected: 0,
  rowsSuperseded: 0,
  partitions: [],
  conversions: [],
});

/** Writes each source to its sink, one after the other, in one run. */
export async function write(pairs: readonly Pair[], settings: Settings): Promise<Report> {
  const start = performance.now();
  const run = new Run(settings);
  let transfers: Transfer[] = [];
  let repeatable = true;
  const report = (ok: boolean): Report => ({
    ok,
    tables: pairs.map(({ source }, i) => transfers[i]?.report() ?? notStarted(source.name)),
    warnings: run.warnings,
    seconds: Math.round(performance.now() - start) / 1000,
  });

  const work = async (context: RunContext): Promise<void> => {
    transfers = [];
    const readers = await openReaders(run, context, pairs);
    repeatable = readers.every((reader) => reader.replayable);
    for (const [i, { source, sink }] of pairs.entries()) {
      const reader = readers[i] as Reader<unknown>;
      const typed = reader.schema
        ? (reader as Reader<unknown> & { schema: Schema })
        : await withInferredSchema(context, reader);
      const transfer = await Transfer.open(run, source, typed, sink);
      transfers.push(transfer);
      try {
        await transfer.move();
        await transfer.publish();
      } catch (error) {
        context.fail(error);
        const stands = transfer.status === 'done' ? undefined : await transfer.writer.abort();
        repeatable &&= stands === undefined;
        throw withNote(context.signal.reason, stands);
      }
      repeatable = false;
    }
    run.redundant = settings.resume && transfers.every(({ status }) => status === 'skipped');
  };

  try {
    await run.perform(work, () => repeatable);
    return report(true);
  } catch (error) {
    if (isRowferryError(error)) error.report = report(false);
    throw error;
  }
}
