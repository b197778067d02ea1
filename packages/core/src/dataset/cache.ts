import type { Reader, RejectRow, RunContext, Source } from '../contracts/index.js';
import { type Batch, copyRows, RowferryError, rowBatch, type Schema, weigh } from '../model/index.js';
import { untilAborted } from '../runtime/parallel.js';
import type { Spilled, SpillFile } from '../runtime/spill.js';
import { Workspace } from '../runtime/workspace.js';
import { eachPartition } from '../transfer/consume.js';
import { store } from '../transfer/spill-reader.js';
import { derive, shapeOf } from './derive.js';
import { onFirstRead } from './first-read.js';

/** Beyond this, kept rows go to a temporary file. */
const IN_MEMORY_BYTES = 32 << 20;

interface CachedBatch<T> {
  readonly size: number;
  readonly batch: Spilled<Batch<T>>;
}

/** Text gives new rows whenever it is asked. Rows are copied, so that neither their maker nor a reader can change them. */
function inMemory<T>(batch: Batch<T>, schema: Schema | undefined): Spilled<Batch<T>> {
  if (batch.form === 'text' && schema) return () => batch;
  const rows = copyRows(batch.rows());
  return () => rowBatch(copyRows(rows), schema);
}

/** Reads all the partitions, and keeps them. */
function cacheAll<T>(
  context: RunContext,
  reader: Reader<T>,
  spill: SpillFile,
  rejectRow: RejectRow,
): Promise<CachedBatch<T>[][]> {
  let bytes = 0;
  return eachPartition(context, reader, rejectRow, async (batches) => {
    const pieces: CachedBatch<T>[] = [];
    for await (const batch of batches) {
      const text = batch.form === 'text' && reader.schema;
      bytes += text ? batch.text().length : weigh(batch.rows());
      pieces.push({
        size: batch.size,
        batch: bytes <= IN_MEMORY_BYTES ? inMemory(batch, reader.schema) : store(spill, batch, reader.schema),
      });
    }
    return pieces;
  });
}

/** The same rows in the same order, as `count` partitions of equal size. */
export function repartition<T>(source: Source<T>, count: number): Source<T> {
  return derive(source, {
    name: `repartition(${count})`,
    gathers: 'repartition',
    passes: ['columns', 'where'],
    async open(openUpstream, request, context) {
      const reader = await openUpstream(request);
      const { spill } = Workspace.of(context);
      const all = onFirstRead(context, async (rejectRow) => (await cacheAll(context, reader, spill, rejectRow)).flat());
      return {
        ...shapeOf(reader),
        replayable: true,
        // Where a partition ends depends on all the rows, which may have changed by the time of another run.
        partitions: Array.from({ length: count }, (_, number) => ({ number, snapshotBound: true })),
        async *read({ number }, rejectRow) {
          const pieces = await all(rejectRow, number === 0);
          const total = pieces.reduce((sum, { size }) => sum + size, 0);
          const [start, end] = [0, 1].map((next) => Math.ceil((((number as number) + next) * total) / count));
          let at = 0;
          for (const { size, batch } of pieces) {
            if (at + size > start && at < end) yield batch().slice(Math.max(start - at, 0), Math.min(end - at, size));
            at += size;
          }
        },
      };
    },
  });
}

const typesIn = (schema: Schema | undefined): string =>
  JSON.stringify(schema?.columns.map(({ name, type, nullable }) => [name, type, nullable]));

interface CacheContents<T> {
  readonly shape: Partial<Reader<T>>;
  readonly parts: CachedBatch<T>[][];
}

/** Keeps the rows from the first action that reads them all, for the others. */
export function cache<T>(source: Source<T>): Source<T> {
  let contents: CacheContents<T> | undefined;
  /** Set while an action is reading the source. It never rejects, since a failure is that action's alone. */
  let filling: Promise<unknown> | undefined;

  const awaitOthers = async ({ signal }: RunContext): Promise<CacheContents<T> | undefined> => {
    while (filling) await untilAborted(filling, signal);
    return contents;
  };

  const fill = async (context: RunContext, reader: Reader<T>, rejectRow: RejectRow): Promise<CacheContents<T>> => {
    while (filling) await awaitOthers(context);
    if (contents) {
      if (typesIn(contents.shape.schema) === typesIn(reader.schema)) return contents;
      throw new RowferryError('schema', `The columns of ${source.name} changed while it was being cached. Run again.`);
    }
    const spill = Workspace.of(context).lastingSpillFile(cached);
    const reading = cacheAll(context, reader, spill, rejectRow).then((parts) => {
      contents = { shape: shapeOf(reader), parts };
      return contents;
    });
    filling = reading
      .catch(() => spill.close())
      .finally(() => {
        filling = undefined;
      });
    return reading;
  };

  const serve = (
    shape: Partial<Reader<T>>,
    count: number,
    get: (rejectRow: RejectRow, first: boolean) => Promise<CacheContents<T>>,
  ): Reader<T> => ({
    ...shape,
    hints: () => (contents?.shape ?? shape).hints?.(),
    typedStrings: () => contents?.shape.typedStrings?.(),
    replayable: true,
    partitions: Array.from({ length: count }, (_, number) => ({ number, snapshotBound: true })),
    async *read(partition, rejectRow) {
      const number = partition.number as number;
      const { parts } = await get(rejectRow, number === 0);
      // The action that filled the cache may have split the source into more partitions than this one did.
      for (const { batch } of parts.slice(number, number === count - 1 ? undefined : number + 1).flat()) yield batch();
    },
  });
  const serveKnown = (known: CacheContents<T>): Reader<T> => serve(known.shape, known.parts.length, async () => known);

  const cached: Source<T> = derive(source, {
    name: 'cache',
    gathers: 'cache',
    // A pipeline may use one cache twice, and its source may be readable only once.
    open: (openUpstream, _, context) =>
      context.shared(cached, async () => {
        const known = await awaitOthers(context);
        if (known) return serveKnown(known);
        try {
          const reader = await openUpstream({});
          const filled = onFirstRead(context, (rejectRow) => fill(context, reader, rejectRow));
          return serve(shapeOf(reader), reader.partitions.length, filled);
        } catch (error) {
          // Another action may have begun to read meanwhile, and used up the source.
          const meanwhile = await awaitOthers(context);
          if (meanwhile) return serveKnown(meanwhile);
          throw error;
        }
      }),
  });
  return cached;
}
