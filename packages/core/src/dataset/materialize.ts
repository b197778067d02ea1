import type { Source, TypedStrings } from '../contracts/index.js';
import { type Column, copyRows, rowBatch, type Schema } from '../model/index.js';
import { consume, eachPartition, rowsIn } from '../transfer/consume.js';
import { parseRunOptions, type RunOptions } from '../transfer/options.js';
import { typedStringsOf } from './typed-strings.js';

/** Rows in memory, by partition, with what was known of their columns. */
export interface Materialized<T> {
  readonly partitions: readonly (readonly T[])[];
  readonly shape?: {
    readonly schema?: Schema;
    readonly hints?: () => Schema | undefined;
    readonly declared?: readonly Column[];
    readonly typedStrings?: () => TypedStrings | undefined;
  };
}

/** Steps work through this many rows at a time, so that what they make is short-lived. */
const ROWS_PER_BATCH = 256;

/** Each read gets copies of the rows. */
export function materializedSource<T>({ partitions, shape }: Materialized<T>): Source<T> {
  return {
    name: 'the batch',
    description: null,
    open: async () => ({
      ...shape,
      replayable: true,
      partitions: partitions.map((_, number) => ({ number })),
      async *read({ number }) {
        const rows = partitions[number as number];
        for (let at = 0; at < rows.length; at += ROWS_PER_BATCH)
          yield rowBatch(copyRows(rows.slice(at, at + ROWS_PER_BATCH)), shape?.schema);
      },
    }),
  };
}

export function materialize<T>(source: Source<T>, options: RunOptions): Promise<Materialized<T>> {
  return consume(source, parseRunOptions(options), async (context, reader, rejectRow) => {
    const partitions = await eachPartition(context, reader, rejectRow, rowsIn);
    const { schema, hints, declared } = reader;
    const typed = typedStringsOf(reader);
    return { partitions, shape: { schema, hints, declared, typedStrings: () => typed } };
  });
}

/** Hands over all the rows in their order, some at a time, and says where their typed strings were. Nothing is retried. */
export function scan<T>(
  source: Source<T>,
  options: RunOptions,
  visit: (rows: T[]) => void,
): Promise<TypedStrings | undefined> {
  return consume(
    source,
    parseRunOptions({ ...options, connections: 1, retries: 0 }),
    async (context, reader, rejectRow) => {
      await eachPartition(context, { ...reader, concurrency: 1 }, rejectRow, async (batches) => {
        for await (const batch of batches) visit(batch.rows());
      });
      return typedStringsOf(reader);
    },
  );
}
