import type { Partition, Reader, Source } from '../contracts/index.js';
import { type Awaitable, type Batch, isThenable, rowBatch } from '../model/index.js';
import { BufferPool } from '../runtime/buffer-pool.js';
import { dispatch } from '../runtime/dispatch.js';
import { batchesIn, consume, eachPartition, rowsIn } from '../transfer/consume.js';
import type { ParsedRunOptions } from '../transfer/options.js';
import { type PartitionCallback, rowsOf } from './callbacks.js';
import { derive, type Step, samePartitions } from './derive.js';

async function gather<T>(source: Source<T>, settings: ParsedRunOptions): Promise<T[]> {
  const parts = await consume(source, settings, (context, reader, rejectRow) =>
    eachPartition(context, reader, rejectRow, rowsIn, new BufferPool()),
  );
  const all = Array<T>(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) for (const row of part) all[at++] = row;
  return all;
}

export function collect<T>(source: Source<T>, settings: ParsedRunOptions): Promise<T[]> {
  return dispatch('read', source.description, { source }, (delegation) => gather(source, { ...settings, delegation }));
}

/** Reduces each partition to a few results, wherever it is read, and then those to one. */
function summarize<T, P, R>(
  upstream: Source<T>,
  settings: ParsedRunOptions,
  step: Pick<Step<T, P>, 'name' | 'detail' | 'perBatch'>,
  part: (batches: AsyncIterable<Batch<T>>, reader: Reader<T>, partition: Partition, number: number) => Promise<P[]>,
  whole: (parts: P[]) => Awaitable<R>,
): Promise<R> {
  const source = derive<T, P>(upstream, {
    ...step,
    reduces: true,
    async open(openUpstream, _, context) {
      const reader = await openUpstream({});
      return {
        ...samePartitions(reader),
        partitions: reader.partitions.map((inner, number) => (step.perBatch ? inner : { inner, number })),
        async *read(partition, rejectRow) {
          const own = step.perBatch ? partition : (partition.inner as Partition);
          const batches = batchesIn(context, reader, own, rejectRow);
          yield rowBatch(await part(batches, reader, own, partition.number as number));
        },
      };
    },
  });
  return dispatch('reduce', source.description, { source }, async (delegation) =>
    whole(await gather(source, { ...settings, delegation })),
  );
}

export function count<T>(source: Source<T>, settings: ParsedRunOptions): Promise<number> {
  const part = async (batches: AsyncIterable<Batch<T>>, reader: Reader<T>, partition: Partition): Promise<number[]> => {
    if (reader.count) return [await reader.count(partition)];
    let rows = 0;
    for await (const batch of batches) rows += batch.size;
    return [rows];
  };
  return summarize(source, settings, { name: 'count', perBatch: true }, part, (counts) =>
    counts.reduce((sum, rows) => sum + rows, 0),
  );
}

export function reduce<T>(
  source: Source<T>,
  combine: (a: T, b: T) => Awaitable<T>,
  settings: ParsedRunOptions,
): Promise<T | undefined> {
  /** `sum` is empty until the first row, and then holds one value. */
  const addAll = async (sum: T[], rows: readonly T[]): Promise<T[]> => {
    for (let i = 0; i < rows.length; i++) {
      const next = sum.length > 0 ? combine(sum[0], rows[i]) : rows[i];
      sum[0] = isThenable(next) ? await next : next;
    }
    return sum;
  };
  const part = async (batches: AsyncIterable<Batch<T>>): Promise<T[]> => {
    const sum: T[] = [];
    for await (const batch of batches) await addAll(sum, batch.rows());
    return sum;
  };
  const whole = async (sums: T[]): Promise<T | undefined> => (await addAll([], sums))[0];
  return summarize(source, settings, { name: 'reduce', detail: String(combine), perBatch: true }, part, whole);
}

/** What the callback has done cannot be undone, so no partition is tried again. */
export function forEachPartition<T>(
  source: Source<T>,
  visit: PartitionCallback<T, unknown>,
  settings: ParsedRunOptions,
): Promise<void> {
  const part = async (batches: AsyncIterable<Batch<T>>, _: unknown, __: unknown, number: number): Promise<never[]> => {
    const rows = rowsOf(batches);
    try {
      await visit(rows, number);
      return [];
    } finally {
      await rows.return(undefined);
    }
  };
  const step = { name: 'forEachPartition', detail: String(visit) };
  return summarize(source, { ...settings, retries: 0 }, step, part, () => {});
}

export function explain(source: Source<unknown>, settings: ParsedRunOptions): Promise<string> {
  return consume(source, settings, async (_, reader) => {
    const path =
      reader.form === 'text' ? 'text (no JavaScript value is made for a cell)' : 'rows (through JavaScript values)';
    return [
      `Source: ${source.name}`,
      ...(source.steps ?? []).map((step) => `  → ${step}`),
      `Path: ${path}`,
      `Partitions: ${reader.partitions.length}`,
      ...reader.partitions.map(
        (partition, i) => `  ${i + 1}: ${reader.explain?.(partition) || JSON.stringify(partition)}`,
      ),
    ].join('\n');
  });
}
