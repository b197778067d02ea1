import { type Batch, batchesOf, rowBatch, weigh } from '../batch/batch.js';
import type { RunContext } from '../context.js';
import { eachPartition } from '../run/consume.js';
import type { Json } from '../schema/types.js';
import type { Reader, SetAside, Source } from '../source/source.js';
import { barrier } from './barrier.js';
import { derive, samePartitions } from './derive.js';
import { identityOf, requirePair } from './keys.js';
import { Memory, requireHeadroom } from './memory.js';

export type Pair<K, V> = readonly [K, V];

/** What a Map and an entry take for each key. */
const ENTRY_BYTES = 96;

interface Entry<K, A> {
  readonly key: K;
  value: A;
  /** The weight of `value` when it was last taken. */
  bytes: number;
  updates: number;
}

type Table<K, A> = Map<unknown, Entry<K, A>>;

const weightOf = (table: Table<unknown, unknown>): number =>
  [...table.values()].reduce((sum, entry) => sum + ENTRY_BYTES + weigh(entry.key) + entry.bytes, 0);

/** How the values of a key become one. */
interface Fold<V, A> {
  readonly step: string;
  first(value: V): A;
  next(sum: A, value: V): A;
  merge(a: A, b: A): A;
  /** Every value is kept, so each adds its own weight. */
  readonly keepsAll?: boolean;
}

/** Folds each partition on its own, then merges them in order. */
async function foldByKey<K, V, A>(
  context: RunContext,
  reader: Reader<Pair<K, V>>,
  fold: Fold<V, A>,
  setAside: SetAside,
): Promise<Table<K, A>> {
  const memory = Memory.of(context);
  const { step } = fold;
  const resize = (entry: Entry<K, A>, bytes: number): void => {
    memory.take(bytes - entry.bytes, step);
    entry.bytes = bytes;
  };

  const addBatch = (table: Table<K, A>, batch: Batch<Pair<K, V>>): void => {
    let grown = 0;
    for (const pair of batch.rows()) {
      requirePair(pair, step);
      const identity = identityOf(pair[0]);
      const entry = table.get(identity);
      if (entry === undefined) {
        const added = { key: pair[0], value: fold.first(pair[1]), bytes: 0, updates: 0 };
        table.set(identity, added);
        memory.take(ENTRY_BYTES + weigh(added.key), step);
        resize(added, weigh(added.value));
        continue;
      }
      entry.value = fold.next(entry.value, pair[1]);
      if (fold.keepsAll) {
        const bytes = typeof pair[1] === 'number' ? 8 : weigh(pair[1]);
        entry.bytes += bytes;
        grown += bytes;
      }
      // A reduced value may grow too. Weighing it whenever its updates have doubled costs little.
      else if (typeof entry.value !== 'number' && (++entry.updates & (entry.updates - 1)) === 0)
        resize(entry, weigh(entry.value));
    }
    memory.take(grown, step);
    requireHeadroom(step);
  };

  const result: Table<K, A>[] = [];
  const finished = new Map<number, Table<K, A>>();
  let merged = 0;
  const mergeFinished = (): void => {
    for (let table = finished.get(merged); table; table = finished.get(merged)) {
      finished.delete(merged++);
      result[0] ??= table;
      for (const [identity, entry] of result[0] === table ? [] : table) {
        const known = result[0].get(identity);
        if (!known) result[0].set(identity, entry);
        else {
          known.value = fold.merge(known.value, entry.value);
          memory.give(ENTRY_BYTES + weigh(entry.key) + entry.bytes);
          resize(known, fold.keepsAll ? known.bytes + entry.bytes : weigh(known.value));
        }
      }
    }
  };

  await eachPartition(context, reader, setAside, async (batches, _, number) => {
    const table: Table<K, A> = new Map();
    try {
      for await (const batch of batches) addBatch(table, batch);
    } catch (error) {
      memory.give(weightOf(table));
      throw error;
    }
    finished.set(number, table);
    mergeFinished();
  });
  return result[0] ?? new Map();
}

const grouping = <V>(step: string): Fold<V, V[]> => ({
  step,
  keepsAll: true,
  first: (value) => [value],
  next(values, value) {
    values.push(value);
    return values;
  },
  merge(values, more) {
    for (const value of more) values.push(value);
    return values;
  },
});

function over<U>(
  step: string,
  sources: readonly Source<unknown>[],
  detail: Json,
  open: (context: RunContext) => Promise<Reader<U>>,
): Source<U> {
  const [first, ...others] = sources;
  const name =
    others.length > 0 ? `${step}(${others.map((other) => [other.name, ...(other.steps ?? [])].join(' → '))})` : step;
  return {
    name: first.name,
    description: [step, detail, ...sources.map((source) => source.description)],
    steps: [...(first.steps ?? []), name],
    inputs: sources,
    open,
  };
}

/** A reader of one partition, which has to be worked out whole before any of it can be read. */
function gathered<U>(
  context: RunContext,
  inputs: readonly Reader<unknown>[],
  work: (setAside: SetAside) => Promise<Iterable<U>>,
): Reader<U> {
  const rows = barrier(context, async (setAside) => [...(await work(setAside))]);
  return {
    replayable: inputs.every((input) => input.replayable),
    partitions: [{}],
    explain: () =>
      inputs.flatMap((input) => input.partitions.map((partition) => input.explain?.(partition) ?? '')).join('; '),
    async *read(_, setAside) {
      yield* batchesOf(await rows(setAside, true));
    },
  };
}

function folded<K, V, A>(source: Source<Pair<K, V>>, fold: Fold<V, A>, detail: Json): Source<[K, A]> {
  return over(fold.step, [source], detail, async (context) => {
    const reader = await source.open(context, {});
    return gathered(context, [reader], async (setAside) =>
      Array.from((await foldByKey(context, reader, fold, setAside)).values(), ({ key, value }): [K, A] => [key, value]),
    );
  });
}

export function reduceByKey<K, V>(
  source: Source<Pair<K, V>>,
  combine: (a: V, b: V) => V,
  step = 'reduceByKey',
): Source<[K, V]> {
  const fold: Fold<V, V> = { step, first: (value) => value, next: combine, merge: combine };
  // Where the pairs are made in another thread or on another machine, they are combined there before they are sent.
  const combined = derive<Pair<K, V>, Pair<K, V>>(source, {
    name: 'combine',
    perBatch: true,
    reduces: true,
    async open(openUpstream, _, context) {
      const reader = await openUpstream({});
      if (!context.settings.assisting) return reader;
      return {
        ...reader,
        async *read(partition, setAside) {
          const table = await foldByKey(context, { ...reader, partitions: [partition] }, fold, setAside);
          Memory.of(context).give(weightOf(table));
          yield rowBatch(Array.from(table.values(), ({ key, value }): Pair<K, V> => [key, value]));
        },
      };
    },
  });
  return { ...folded(combined, fold, String(combine)), steps: [...(source.steps ?? []), step] };
}

export function groupByKey<K, V>(source: Source<Pair<K, V>>): Source<[K, V[]]> {
  return folded(source, grouping<V>('groupByKey'), null);
}

export function cogroup<K, V, W>(left: Source<Pair<K, V>>, right: Source<Pair<K, W>>): Source<[K, [V[], W[]]]> {
  return over('cogroup', [left, right], null, async (context) => {
    const readers = [await left.open(context, {}), await right.open(context, {})] as const;
    return gathered(context, readers, async (setAside) => {
      const lefts = await foldByKey(context, readers[0], grouping<V>('cogroup'), setAside);
      const rights = await foldByKey(context, readers[1], grouping<W>('cogroup'), setAside);
      return Array.from(new Map<unknown, { key: K }>([...rights, ...lefts]), ([identity, { key }]): [K, [V[], W[]]] => [
        key,
        [lefts.get(identity)?.value ?? [], rights.get(identity)?.value ?? []],
      ]);
    });
  });
}

/** The right side is held in memory, and the left streams past it in its own partitions. */
export function join<K, V, W>(
  left: Source<Pair<K, V>>,
  right: Source<Pair<K, W>>,
  step: 'join' | 'leftJoin',
): Source<[K, [V, W]]> {
  return over(step, [left, right], null, async (context) => {
    const [reader, other] = [await left.open(context, {}), await right.open(context, {})];
    const lookUp = barrier(context, (setAside) => foldByKey(context, other, grouping<W>(step), setAside));
    const unmatched = step === 'leftJoin' ? [undefined as W] : [];
    function* matches(pairs: Pair<K, V>[], table: Table<K, W[]>): Generator<[K, [V, W]]> {
      for (const pair of pairs) {
        requirePair(pair, step);
        for (const value of table.get(identityOf(pair[0]))?.value ?? unmatched) yield [pair[0], [pair[1], value]];
      }
    }
    return {
      ...samePartitions(reader),
      spreads: undefined,
      table: undefined,
      estimatedRows: undefined,
      replayable: reader.replayable && other.replayable,
      async *read(partition, setAside) {
        const table = await lookUp(setAside, partition === reader.partitions[0]);
        for await (const batch of reader.read(partition, setAside)) yield* batchesOf(matches(batch.rows(), table));
      },
    };
  });
}
