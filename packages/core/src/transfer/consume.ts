import { setImmediate as breathe } from 'node:timers/promises';
import type { Partition, Reader, RejectRow, RunContext, Source } from '../contracts/index.js';
import { showRow } from '../convert/fit-batch.js';
import { rejectError } from '../convert/fitting.js';
import type { Batch, Reject } from '../model/index.js';
import type { BufferPool } from '../runtime/buffer-pool.js';
import { announce } from '../runtime/events.js';
import { forEachParallel } from '../runtime/parallel.js';
import { Prefetcher } from '../runtime/prefetch.js';
import { withRetriesIf } from '../runtime/retry.js';
import type { ParsedRunOptions } from './options.js';
import { Run } from './run.js';

export const widthOf = (reader: Reader<unknown>, context: RunContext): number =>
  reader.concurrency ?? context.settings.connections;

/** A partition's batches, until the run stops. A source that never waits for anything still lets timers and signals in. */
export async function* batchesIn<T>(
  context: RunContext,
  reader: Reader<T>,
  partition: Partition,
  rejectRow: RejectRow,
  buffers?: BufferPool,
): AsyncGenerator<Batch<T>> {
  const prefetcher = new Prefetcher(reader.read(partition, rejectRow, buffers), context.signal);
  try {
    for await (const batch of prefetcher) {
      announce({ event: 'read', rows: batch.size });
      yield batch;
      buffers?.done(batch);
      await breathe();
    }
  } finally {
    prefetcher.drop();
  }
}

export async function rowsIn<T>(batches: AsyncIterable<Batch<T>>): Promise<T[]> {
  const rows: T[] = [];
  for await (const batch of batches) for (const row of batch.rows()) rows.push(row);
  return rows;
}

/**
 * Reduces each partition to a result, in parallel. A partition that is tried again starts afresh. `buffers` is for a
 * reduction that keeps no batch.
 */
export async function eachPartition<T, R>(
  context: RunContext,
  reader: Reader<T>,
  rejectRow: RejectRow,
  reduce: (batches: AsyncIterable<Batch<T>>, partition: Partition, index: number) => Promise<R>,
  buffers?: BufferPool,
): Promise<R[]> {
  const results: R[] = [];
  await forEachParallel(context, reader.partitions, widthOf(reader, context), (partition, index) =>
    withRetriesIf(context, reader.replayable, async () => {
      const aside: Parameters<RejectRow>[] = [];
      const hold: RejectRow =
        context.settings.rejects !== undefined ? (...reject) => void aside.push(reject) : rejectRow;
      results[index] = await reduce(batchesIn(context, reader, partition, hold, buffers), partition, index);
      for (const reject of aside) rejectRow(...reject);
    }),
  );
  return results;
}

function collector(run: Run, table: string, into: Reject[]): RejectRow {
  return (row, column, reason) => {
    const reject = { table, column, reason, row: showRow(row) };
    run.rejects.admit(() => rejectError(reject));
    into.push(reject);
  };
}

/** Runs an action that has no sink. */
export function consume<T, R>(
  source: Source<T>,
  settings: ParsedRunOptions,
  action: (context: RunContext, reader: Reader<T>, rejectRow: RejectRow) => Promise<R>,
): Promise<R> {
  const run = new Run(settings);
  let replayable = true;
  return run.perform(
    async (context) => {
      const rejects: Reject[] = [];
      const reader = await source.open(context, {});
      replayable = reader.replayable;
      const result = await action(context, reader, collector(run, source.name, rejects));
      await run.rejects.deliver(rejects);
      return result;
    },
    () => replayable,
  );
}

/** Gives the rows one partition after the other. Rows that have been handed out cannot be taken back, so nothing is retried. */
export async function* iterate<T>(source: Source<T>, settings: ParsedRunOptions): AsyncGenerator<T> {
  const run = new Run(settings);
  const { context } = run;
  const rejects: Reject[] = [];
  let succeeded = false;
  try {
    const reader = await source.open(context, {});
    for (const partition of reader.partitions) {
      for await (const batch of batchesIn(context, reader, partition, collector(run, source.name, rejects))) {
        await run.rejects.deliver(rejects.splice(0));
        for (const row of batch.rows()) {
          context.signal.throwIfAborted();
          yield row;
        }
      }
    }
    await run.rejects.deliver(rejects);
    succeeded = true;
  } catch (error) {
    context.fail(error);
    throw context.signal.reason;
  } finally {
    await run.close(succeeded);
  }
}
