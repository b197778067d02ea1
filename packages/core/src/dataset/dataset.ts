import { RowferryError } from '../error.js';
import type { Report } from '../report.js';
import { consume, eachPartition, iterate } from '../run/consume.js';
import { parseRunOptions, parseWriteOptions, type RunOptions, type WriteOptions } from '../run/options.js';
import { write } from '../run/write.js';
import type { Sink } from '../sink/sink.js';
import { iterableSource } from '../source/iterable.js';
import type { Source } from '../source/source.js';

/** Rows that have not been read yet. Each action is a run of its own, which closes all that it opens. */
export class Dataset<T> implements AsyncIterable<T> {
  constructor(readonly source: Source<T>) {}

  /** Writes the rows. It throws if it fails, and the error's `report` says what stands. */
  async to(sink: Sink, options?: WriteOptions): Promise<Report> {
    if (typeof sink?.open !== 'function')
      throw new RowferryError('usage', 'to() takes a sink, such as database.sink({ table }).');
    return write([{ source: this.source, sink }], parseWriteOptions(options));
  }

  /** All the rows, in the order of their partitions. */
  async collect(options?: RunOptions): Promise<T[]> {
    const parts = await consume(this.source, parseRunOptions(options), (context, reader, setAside) =>
      eachPartition(context, reader, setAside, async (batches) => {
        const rows: T[] = [];
        for await (const batch of batches) for (const row of batch.rows()) rows.push(row);
        return rows;
      }),
    );
    const [all = [], ...rest] = parts;
    for (const part of rest) for (const row of part) all.push(row);
    return all;
  }

  async count(options?: RunOptions): Promise<number> {
    const counts = await consume(this.source, parseRunOptions(options), (context, reader, setAside) =>
      eachPartition(context, reader, setAside, async (batches, partition) => {
        if (reader.count) return reader.count(partition);
        let count = 0;
        for await (const batch of batches) count += batch.size;
        return count;
      }),
    );
    return counts.reduce((sum, count) => sum + count, 0);
  }

  /** The rows one by one, as `for await` gives them, but with options. */
  rows(options?: RunOptions): AsyncGenerator<T> {
    return iterate(this.source, parseRunOptions(options));
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.rows();
  }
}

/** Starts a pipeline from a source, or from any iterable or async iterable of rows. */
export function from<T>(input: Source<T> | Iterable<T> | AsyncIterable<T>): Dataset<T> {
  if (typeof input === 'object' && input !== null) {
    if (Symbol.iterator in input || Symbol.asyncIterator in input) return new Dataset(iterableSource(input));
    if (typeof input.open === 'function') return new Dataset(input);
  }
  throw new RowferryError(
    'usage',
    'from() takes a source, such as database.source({ table }), or an iterable of rows.',
  );
}
