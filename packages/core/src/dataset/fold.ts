import type { Reader, RejectRow, RunContext, TypedStrings } from '../contracts/index.js';
import { type Awaitable, isThenable, weigh } from '../model/index.js';
import { requireHeadroom, requireRoomForKey } from '../runtime/memory.js';
import { Workspace } from '../runtime/workspace.js';
import { eachPartition } from '../transfer/consume.js';
import { identityOf, type Pair, requirePair } from './keys.js';
import { normalized } from './typed-strings.js';

/** What a Map and an entry take for each key. */
const ENTRY_BYTES = 96;

interface KeyEntry<K, A> {
  readonly key: K;
  value: A;
  /** The weight of `value` when it was last taken. */
  bytes: number;
  updates: number;
}

export type KeyTable<K, A> = Map<unknown, KeyEntry<K, A>>;

export const weightOf = (table: KeyTable<unknown, unknown>): number =>
  [...table.values()].reduce((sum, entry) => sum + ENTRY_BYTES + weigh(entry.key) + entry.bytes, 0);

/** How the values of a key become one. */
export interface Fold<V, A> {
  readonly step: string;
  first(value: V): A;
  next(sum: A, value: V): Awaitable<A>;
  merge(a: A, b: A): Awaitable<A>;
  /** Every value is kept, so each adds its own weight. */
  readonly keepsAll?: boolean;
}

/** Folds each partition on its own, then merges them in order. Strings are different keys if they are spelled differently. */
export async function foldByKey<K, V, A>(
  context: RunContext,
  reader: Reader<Pair<K, V>>,
  fold: Fold<V, A>,
  rejectRow: RejectRow,
): Promise<KeyTable<K, A>> {
  const { memory } = Workspace.of(context);
  const { step } = fold;
  const resize = (entry: KeyEntry<K, A>, bytes: number): void => {
    memory.take(bytes - entry.bytes, step);
    entry.bytes = bytes;
  };

  const addPairs = async (table: KeyTable<K, A>, pairs: readonly Pair<K, V>[]): Promise<void> => {
    let grown = 0;
    for (let i = 0; i < pairs.length; i++) {
      const pair = pairs[i];
      requirePair(pair, step);
      const identity = identityOf(pair[0]);
      const entry = table.get(identity);
      if (entry === undefined) {
        const added = { key: pair[0], value: fold.first(pair[1]), bytes: 0, updates: 0 };
        requireRoomForKey(table, step);
        table.set(identity, added);
        memory.take(ENTRY_BYTES + weigh(added.key), step);
        resize(added, weigh(added.value));
        continue;
      }
      const next = fold.next(entry.value, pair[1]);
      entry.value = isThenable(next) ? await next : next;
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

  const result: KeyTable<K, A>[] = [];
  const finished = new Map<number, KeyTable<K, A>>();
  let merged = 0;
  const mergeFinished = async (): Promise<void> => {
    for (let table = finished.get(merged); table; table = finished.get(merged)) {
      finished.delete(merged++);
      result[0] ??= table;
      for (const [identity, entry] of result[0] === table ? [] : table) {
        const known = result[0].get(identity);
        if (!known) {
          requireRoomForKey(result[0], step);
          result[0].set(identity, entry);
        } else {
          const both = fold.merge(known.value, entry.value);
          known.value = isThenable(both) ? await both : both;
          memory.give(ENTRY_BYTES + weigh(entry.key) + entry.bytes);
          resize(known, fold.keepsAll ? known.bytes + entry.bytes : weigh(known.value));
        }
      }
    }
  };

  // A merge may wait for the callback, and the next must not begin meanwhile.
  let merging = Promise.resolve();
  await eachPartition(context, reader, rejectRow, async (batches, _, number) => {
    const table: KeyTable<K, A> = new Map();
    try {
      for await (const batch of batches) await addPairs(table, batch.rows());
    } catch (error) {
      memory.give(weightOf(table));
      throw error;
    }
    finished.set(number, table);
    merging = merging.then(mergeFinished);
    await merging;
  });
  return result[0] ?? new Map();
}

/** The table by the identities of its normalized keys. Of several spellings of one value, the first stays. */
export async function mergeSpellings<K, A>(
  table: KeyTable<K, A>,
  typed: TypedStrings | undefined,
  merge: (a: A, b: A) => Awaitable<A>,
): Promise<KeyTable<K, A>> {
  if (typed === undefined) return table;
  const merged: KeyTable<K, A> = new Map();
  for (const entry of table.values()) {
    const identity = identityOf(normalized(entry.key, typed));
    const known = merged.get(identity);
    merged.set(identity, known ? { ...known, value: await merge(known.value, entry.value) } : entry);
  }
  return merged;
}

export const grouping = <V>(step: string): Fold<V, V[]> => ({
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
