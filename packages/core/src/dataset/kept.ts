import { type Batch, weigh } from '../batch/batch.js';
import type { RunContext } from '../context.js';
import { eachPartition } from '../run/consume.js';
import { Spool, type Stored } from '../run/spool.js';
import { store } from '../run/spooled.js';
import type { Reader, SetAside, Source } from '../source/source.js';
import { barrier } from './barrier.js';
import { derive, shapeOf } from './derive.js';

/** Beyond this, kept rows go to a temporary file. */
const IN_MEMORY_BYTES = 32 << 20;

interface Kept<T> {
  readonly size: number;
  readonly batch: Stored<Batch<T>>;
}

/** Reads all the partitions, and keeps them. */
function keepAll<T>(context: RunContext, reader: Reader<T>, spool: Spool, setAside: SetAside): Promise<Kept<T>[][]> {
  let bytes = 0;
  return eachPartition(context, reader, setAside, async (batches) => {
    const pieces: Kept<T>[] = [];
    for await (const batch of batches) {
      const text = batch.form === 'text' && reader.schema;
      const kept = text ? batch : batch.slice(0, batch.size);
      bytes += text ? batch.text().length : weigh(kept.rows());
      pieces.push({
        size: batch.size,
        batch: bytes <= IN_MEMORY_BYTES ? () => kept : store(spool, kept, reader.schema),
      });
    }
    return pieces;
  });
}

/** The same rows in the same order, as `count` partitions of equal size. */
export function repartition<T>(source: Source<T>, count: number): Source<T> {
  return derive(source, {
    name: `repartition(${count})`,
    passes: ['columns', 'where'],
    async open(openUpstream, request, context) {
      const reader = await openUpstream(request);
      const spool = new Spool();
      // A run that spools reads everything before it releases anything, so the file outlives its last use.
      context.defer(() => spool.close());
      const all = barrier(context, async (setAside) => (await keepAll(context, reader, spool, setAside)).flat());
      return {
        ...shapeOf(reader),
        replayable: true,
        // Where a partition ends depends on all the rows, which may have changed by the time of another run.
        partitions: Array.from({ length: count }, (_, number) => ({ number, snapshotBound: true })),
        async *read({ number }, setAside) {
          const pieces = await all(setAside, number === 0);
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

const spools = new FinalizationRegistry<Spool>((spool) => spool.close());

/** Keeps the rows from the first action that reads them, for all later ones. */
export function cache<T>(source: Source<T>): Source<T> {
  let kept: { shape: Partial<Reader<T>>; parts: Kept<T>[][] } | undefined;
  const serve = (
    shape: Partial<Reader<T>>,
    count: number,
    parts: (setAside: SetAside, first: boolean) => Promise<Kept<T>[][]>,
  ): Reader<T> => ({
    ...shape,
    replayable: true,
    partitions: Array.from({ length: count }, (_, number) => ({ number, snapshotBound: true })),
    async *read({ number }, setAside) {
      for (const { batch } of (await parts(setAside, number === 0))[number as number]) yield batch();
    },
  });
  const cached: Source<T> = derive(source, {
    name: 'cache',
    async open(openUpstream, _, context) {
      const known = kept;
      if (known) return serve(known.shape, known.parts.length, async () => known.parts);
      // A pipeline may use one cache twice, and its source may be readable only once.
      return context.shared(cached, async () => {
        const reader = await openUpstream({});
        const fill = barrier(context, async (setAside) => {
          const spool = new Spool();
          spools.register(cached, spool);
          kept = { shape: shapeOf(reader), parts: await keepAll(context, reader, spool, setAside) };
          return kept.parts;
        });
        return serve(shapeOf(reader), reader.partitions.length, fill);
      });
    },
  });
  return cached;
}
