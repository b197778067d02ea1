import type { Source } from '../contracts/index.js';
import type { Awaitable, Batch } from '../model/index.js';
import { BATCH_BYTES, batchesOf, isThenable, RowferryError, reuseCheck, rowBatch, weigh } from '../model/index.js';
import { derive, samePartitions, shapeOf } from './derive.js';
import { LineageTracer, type RowBefore } from './lineage-tracer.js';
import { inPieces, piecesOf } from './pieces.js';

export type Many<T> = Iterable<T> | AsyncIterable<T>;

/** Collects what a callback gives, which may be far more than it was given. One row in 16 is weighed. */
class Output<T> {
  private rows: T[] = [];
  private bytes = 0;
  private weight = 0;
  private readonly checkReuse = reuseCheck();

  get full(): boolean {
    return this.bytes >= 4 * BATCH_BYTES;
  }

  add(row: T): void {
    const { length } = this.rows;
    if ((length & 15) === 0) this.weight = weigh(row);
    if (length > 0 && row === this.rows[length - 1]) this.checkReuse(row);
    this.rows.push(row);
    this.bytes += this.weight;
  }

  *take(): Generator<Batch<T>> {
    const { rows } = this;
    [this.rows, this.bytes] = [[], 0];
    if (rows.length > 0) yield rowBatch(rows);
  }
}

// A promise is awaited only where there is one: awaiting every row would cost more than most callbacks do.

/** Maps rows until a batch is full or a promise comes, and says where it stopped. A generator would do it at half the speed. */
function mapSome<T, U>(
  rows: readonly T[],
  from: number,
  change: (row: T) => U,
  tracer: LineageTracer,
  output: Output<Awaited<U>>,
): [next: number, pending?: Promise<void>] {
  let at = from;
  while (at < rows.length && !output.full) {
    const before = tracer.before(rows[at]);
    const given = change(rows[at++]);
    if (isThenable(given))
      return [at, Promise.resolve(given as U).then((result) => output.add(tracer.after(before, result)))];
    output.add(tracer.after(before, given as Awaited<U>));
  }
  return [at];
}

/** Likewise, until the callback gives anything but an array. */
function expandSome<T, U>(
  rows: readonly T[],
  from: number,
  expand: (row: T) => unknown,
  tracer: LineageTracer,
  output: Output<U>,
): [next: number, other?: { given: unknown; before: RowBefore | undefined }] {
  let at = from;
  while (at < rows.length && !output.full) {
    const before = tracer.before(rows[at]);
    const given = expand(rows[at++]);
    if (!Array.isArray(given) || given.length > 1000) return [at, { given, before }];
    for (let i = 0; i < given.length; i++) output.add(tracer.after(before, given[i]));
  }
  return [at];
}

export function map<T, U>(source: Source<T>, change: (row: T) => U): Source<Awaited<U>> {
  return derive(source, {
    name: 'map',
    perBatch: true,
    calls: true,
    detail: String(change),
    passes: ['limit'],
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      const tracer = new LineageTracer(reader, true);
      return {
        ...samePartitions(reader),
        hints: tracer.hints,
        typedStrings: tracer.typedStrings,
        async *read(partition, rejectRow) {
          const output = new Output<Awaited<U>>();
          for await (const rows of piecesOf(reader, partition, rejectRow)) {
            for (let at = 0; at < rows.length; ) {
              const [next, pending] = mapSome(rows, at, change, tracer, output);
              at = next;
              await pending;
              if (output.full) yield* output.take();
            }
            yield* output.take();
          }
        },
      };
    },
  });
}

function requireMany<U>(many: unknown, step: string): asserts many is Many<U> {
  if (typeof many === 'object' && many !== null && (Symbol.iterator in many || Symbol.asyncIterator in many)) return;
  throw new RowferryError(
    'usage',
    `The callback of ${step}() must return an array or another iterable, and gave ${typeof many}.`,
  );
}

export function flatMap<T, U>(source: Source<T>, expand: (row: T) => Awaitable<Many<U>>): Source<U> {
  return derive(source, {
    name: 'flatMap',
    perBatch: true,
    calls: true,
    detail: String(expand),
    async open(openUpstream) {
      const reader = await openUpstream({});
      const tracer = new LineageTracer(reader, false);
      return {
        ...samePartitions(reader),
        estimatedRows: undefined,
        hints: tracer.hints,
        typedStrings: tracer.typedStrings,
        async *read(partition, rejectRow) {
          const output = new Output<U>();
          for await (const rows of piecesOf(reader, partition, rejectRow)) {
            for (let at = 0; at < rows.length; ) {
              const [next, other] = expandSome(rows, at, expand, tracer, output);
              at = next;
              const many = other ? await other.given : [];
              requireMany<U>(many, 'flatMap');
              const add = (result: U): boolean => {
                output.add(tracer.after(other?.before, result));
                return output.full;
              };
              if (Symbol.iterator in many) {
                for (const result of many) if (add(result)) yield* output.take();
              } else {
                for await (const result of many) if (add(result)) yield* output.take();
              }
              if (output.full) yield* output.take();
            }
            yield* output.take();
          }
        },
      };
    },
  });
}

export function filter<T>(source: Source<T>, keeps: (row: T) => unknown): Source<T> {
  return derive(source, {
    name: 'filter',
    perBatch: true,
    calls: true,
    detail: String(keeps),
    passes: ['where'],
    async open(openUpstream, request) {
      const reader = await openUpstream(request);
      return {
        ...samePartitions(reader),
        ...shapeOf(reader),
        form: undefined,
        estimatedRows: undefined,
        async *read(partition, rejectRow) {
          for await (const rows of piecesOf(reader, partition, rejectRow)) {
            const kept: T[] = [];
            for (const row of rows) {
              const verdict = keeps(row);
              if (isThenable(verdict) ? await verdict : verdict) kept.push(row);
            }
            yield rowBatch(kept, reader.schema);
          }
        },
      };
    },
  });
}

export async function* rowsOf<T>(batches: AsyncIterable<Batch<T>>): AsyncGenerator<T> {
  for await (const rows of inPieces(batches)) for (const row of rows) yield row;
}

export type PartitionCallback<T, R> = (rows: AsyncIterable<T>, partition: number) => Awaitable<R>;

export function mapPartitions<T, U>(source: Source<T>, change: PartitionCallback<T, Many<U>>): Source<U> {
  return derive(source, {
    name: 'mapPartitions',
    detail: String(change),
    calls: true,
    async open(openUpstream) {
      const reader = await openUpstream({});
      return {
        ...samePartitions(reader),
        estimatedRows: undefined,
        partitions: reader.partitions.map((inner, number) => ({ inner, number, snapshotBound: inner.snapshotBound })),
        pass: async ({ inner }) => reader.pass?.(inner as never),
        explain: ({ inner }) => reader.explain?.(inner as never) ?? '',
        hints: () => ({ columns: (reader.schema ?? reader.hints?.())?.columns ?? [] }),
        async *read({ inner, number }, rejectRow) {
          const rows = rowsOf(reader.read(inner as never, rejectRow));
          try {
            const many = await change(rows, number as number);
            requireMany<U>(many, 'mapPartitions');
            yield* batchesOf(many);
          } finally {
            await rows.return(undefined);
          }
        },
      };
    },
  });
}
