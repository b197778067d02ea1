import { type Batch, rowBatch, textBatch } from '../model/batch/batch.js';
import type { RunContext } from '../contracts/context.js';
import { RowferryError } from '../model/error.js';
import type { Schema } from '../model/schema/types.js';
import type { Reader, SetAside } from '../contracts/source.js';
import { eachPartition } from './consume.js';
import type { Spool, Stored } from '../runtime/spill.js';

export function store<T>(spool: Spool, batch: Batch<T>, schema: Schema | undefined): Stored<Batch<T>> {
  const { size } = batch;
  if (batch.form === 'text' && schema) {
    const text = spool.put(batch.text());
    return () => textBatch(schema, text(), size) as Batch<T>;
  }
  const rows = spool.put(batch.rows());
  return () => rowBatch(rows(), schema);
}

/** Reads everything now, and gives a reader that serves it from disk. */
export async function spooled<T>(context: RunContext, reader: Reader<T>, spool: Spool): Promise<Reader<T>> {
  const aside: Parameters<SetAside>[] = [];
  const parts = await eachPartition(
    context,
    reader,
    (...reject) => void aside.push(reject),
    async (batches) => {
      const stored: Stored<Batch<T>>[] = [];
      for await (const batch of batches) stored.push(store(spool, batch, reader.schema));
      return stored;
    },
  );
  const numbers = new Map(reader.partitions.map((partition, i) => [JSON.stringify(partition), i]));
  return {
    ...reader,
    replayable: true,
    count: undefined,
    suit: undefined,
    async *read(partition, setAside) {
      const number = numbers.get(JSON.stringify(partition));
      if (number === undefined)
        throw new RowferryError('resume', 'Cannot resume: the source has changed since. Leave out --resume.');
      if (number === 0) for (const reject of aside) setAside(...reject);
      for (const batch of parts[number] ?? []) yield batch();
    },
  };
}
