import { NO_RETYPING, type Reader, type RejectRow, type RunContext } from '../contracts/index.js';
import { advise, type Batch, option, RowferryError, rowBatch, type Schema, textBatch } from '../model/index.js';
import type { Spilled, SpillFile } from '../runtime/spill.js';
import { Workspace } from '../runtime/workspace.js';
import { eachPartition } from './consume.js';

export function store<T>(spill: SpillFile, batch: Batch<T>, schema: Schema | undefined): Spilled<Batch<T>> {
  const { size } = batch;
  if (batch.form === 'text' && schema) {
    const text = spill.put(batch.text());
    return () => textBatch(schema, text(), size) as Batch<T>;
  }
  const rows = spill.put(batch.rows());
  return () => rowBatch(rows(), schema);
}

/** Reads everything now, and gives a reader that serves it from disk. */
export async function spillReader<T>(context: RunContext, reader: Reader<T>): Promise<Reader<T>> {
  const { spill } = Workspace.of(context);
  const aside: Parameters<RejectRow>[] = [];
  const parts = await eachPartition(
    context,
    reader,
    (...reject) => void aside.push(reject),
    async (batches) => {
      const stored: Spilled<Batch<T>>[] = [];
      for await (const batch of batches) stored.push(store(spill, batch, reader.schema));
      return stored;
    },
  );
  const numbers = new Map(reader.partitions.map((partition, i) => [JSON.stringify(partition), i]));
  return {
    ...reader,
    replayable: true,
    count: undefined,
    ...NO_RETYPING,
    async *read(partition, rejectRow) {
      const number = numbers.get(JSON.stringify(partition));
      if (number === undefined)
        throw new RowferryError(
          'resume',
          advise`Cannot resume: the source has changed since. Leave out ${option('resume', true)}.`,
        );
      if (number === 0) for (const reject of aside) rejectRow(...reject);
      for (const batch of parts[number] ?? []) yield batch();
    },
  };
}
