import { consume, eachPartition } from '../run/consume.js';
import type { Settings } from '../run/options.js';
import type { Source } from '../source/source.js';
import { type PartitionCallback, rowsOf } from './callbacks.js';
import { rowsIn } from './held.js';

export async function collect<T>(source: Source<T>, settings: Settings): Promise<T[]> {
  const parts = await consume(source, settings, (context, reader, setAside) =>
    eachPartition(context, reader, setAside, rowsIn),
  );
  const [all = [], ...rest] = parts;
  for (const part of rest) for (const row of part) all.push(row);
  return all;
}

export async function count(source: Source<unknown>, settings: Settings): Promise<number> {
  const counts = await consume(source, settings, (context, reader, setAside) =>
    eachPartition(context, reader, setAside, async (batches, partition) => {
      if (reader.count) return reader.count(partition);
      let rows = 0;
      for await (const batch of batches) rows += batch.size;
      return rows;
    }),
  );
  return counts.reduce((sum, rows) => sum + rows, 0);
}

export async function reduce<T>(
  source: Source<T>,
  combine: (a: T, b: T) => T,
  settings: Settings,
): Promise<T | undefined> {
  const parts = await consume(source, settings, (context, reader, setAside) =>
    eachPartition(context, reader, setAside, async (batches) => {
      const sum: T[] = [];
      for await (const batch of batches)
        for (const row of batch.rows()) sum[0] = sum.length > 0 ? combine(sum[0], row) : row;
      return sum;
    }),
  );
  const sums = parts.flat();
  return sums.length > 0 ? sums.reduce((a, b) => combine(a, b)) : undefined;
}

/** What the callback has done cannot be undone, so no partition is tried again. */
export async function forEachPartition<T>(
  source: Source<T>,
  visit: PartitionCallback<T, unknown>,
  settings: Settings,
): Promise<void> {
  await consume(source, { ...settings, retries: 0 }, (context, reader, setAside) =>
    eachPartition(context, reader, setAside, async (batches, _, number) => {
      const rows = rowsOf(batches);
      try {
        await visit(rows, number);
      } finally {
        await rows.return(undefined);
      }
    }),
  );
}

export function explain(source: Source<unknown>, settings: Settings): Promise<string> {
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
