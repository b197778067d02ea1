import type { Reader, RejectRow, RunContext, TypedReader } from '../contracts/index.js';
import { inferSchema } from '../convert/infer.js';
import { type Batch, weigh } from '../model/index.js';
import { withRetriesIf } from '../runtime/retry.js';
import { batchesIn } from './consume.js';

/** How much is held back to tell the columns by. */
const SAMPLE_BYTES = 8 << 20;

interface Begun<T> {
  readonly batches: Batch<T>[];
  readonly aside: Parameters<RejectRow>[];
  readonly rest: AsyncGenerator<Batch<T>>;
  /** Takes over from `aside` once the partition is being written. */
  rejectRow?: RejectRow;
}

/** Gives a reader that has no schema one from its first rows. Those rows are kept, so no callback sees them twice. */
export async function withSchema<T>(context: RunContext, reader: Reader<T>): Promise<TypedReader<T>> {
  if (reader.schema) return reader as TypedReader<T>;
  const begun = new Map<unknown, Begun<T>>();
  let bytes = 0;
  for (const partition of reader.partitions) {
    if (bytes >= SAMPLE_BYTES) break;
    await withRetriesIf(context, reader.replayable, async () => {
      const rejectRow: RejectRow = (...reject) =>
        part.rejectRow ? part.rejectRow(...reject) : void part.aside.push(reject);
      const part: Begun<T> = { batches: [], aside: [], rest: batchesIn(context, reader, partition, rejectRow) };
      context.defer(() => void part.rest.return(undefined));
      begun.set(partition, part);
      while (bytes < SAMPLE_BYTES) {
        const { done, value } = await part.rest.next();
        if (done) break;
        part.batches.push(value);
        bytes += weigh(value.rows());
      }
    });
  }
  const sample = [...begun.values()].flatMap((part) => part.batches.flatMap((batch) => batch.rows()));
  return {
    ...reader,
    schema: inferSchema(sample, reader.hints?.(), reader.declared),
    inferred: true,
    async pass(partition) {
      // Reading it to its end frees the connection and keeps its snapshot.
      for await (const _ of begun.get(partition)?.rest ?? []);
    },
    async *read(partition, rejectRow) {
      const part = begun.get(partition);
      begun.delete(partition);
      if (!part) return yield* reader.read(partition, rejectRow);
      for (const reject of part.aside) rejectRow(...reject);
      part.rejectRow = rejectRow;
      try {
        yield* part.batches.splice(0);
        yield* part.rest;
      } finally {
        await part.rest.return(undefined);
      }
    },
  };
}
