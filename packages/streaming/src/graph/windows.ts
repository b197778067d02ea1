import { type Dataset, RowferryError } from '@rowferry/core';
import { type Duration, type Held, hold, milliseconds, type Pair, requireHeadroom } from '@rowferry/core/runtime';
import type { Item, Store } from '../state/store.js';
import { datasetOf, datasetOfRows } from './evaluation.js';
import type { Node } from './node.js';

/** A time as a number of intervals. It has to be a whole number of the parent's batches. */
export function inIntervals(parent: Node, duration: Duration, what: string): number {
  const [time, step] = [milliseconds(duration, what), parent.every * parent.slide];
  if (time % step === 0) return time / parent.every;
  throw new RowferryError('usage', `${what} (${time} ms) must be a multiple of the stream's interval (${step} ms).`);
}

function spanOf(parent: Node, length: Duration, slide: Duration | undefined): { length: number; slide: number } {
  return {
    length: inIntervals(parent, length, "A window's length"),
    slide: slide === undefined ? parent.slide : inIntervals(parent, slide, "A window's slide"),
  };
}

/** Adds a batch to a window, and gives the rows of the one that leaves it. */
function advance<T>(
  slots: Store<number, readonly T[]>,
  number: number,
  rows: readonly T[],
  length: number,
): readonly T[] {
  if (rows.length > 0) slots.add(number, rows);
  requireHeadroom('window', 'shorten the window');
  const oldest = slots.get(number - length);
  if (oldest) slots.delete(oldest);
  return oldest?.value ?? [];
}

/** The rows of the last batches, each batch as a partition. */
export function windowNode<T>(parent: Node<T>, ...span: [length: Duration, slide?: Duration]): Node<T> {
  const { length, slide } = spanOf(parent, span[0], span[1]);
  return {
    parents: [parent],
    every: parent.every,
    slide,
    keeps: `window ${length}/${slide}`,
    start(stores) {
      const slots = stores.open<number, readonly T[]>();
      return async ([input], { number, options }) => {
        const { partitions, shape }: Held<T> = await hold(input.source, options);
        advance(slots, number, partitions.flat(), length);
        if (number % slide !== 0) return undefined;
        return datasetOf({ partitions: Array.from(slots.items.values(), (slot) => slot.value), shape });
      };
    },
  };
}

export interface Incremental<K, V> {
  combine(a: V, b: V): V;
  inverse(total: V, leaving: V): V;
  filter?(pair: [K, V]): unknown;
}

/** A key's total, and how many of the window's batches have the key. */
type Total<V> = readonly [value: V, batches: number];

/** Keeps each key's total by adding the batch that enters and taking out the one that leaves. */
export function incrementalNode<K, V>(
  parent: Node<Pair<K, V>>,
  { combine, inverse, filter }: Incremental<K, V>,
  ...span: [length: Duration, slide?: Duration]
): Node<[K, V]> {
  const { length, slide } = spanOf(parent, span[0], span[1]);
  return {
    parents: [parent],
    every: parent.every,
    slide,
    keeps: `incremental window ${length}/${slide}`,
    start(stores) {
      const slots = stores.open<number, readonly Pair<K, V>[]>();
      const totals = stores.open<K, Total<V>>();
      return async ([input], { number, options }) => {
        const entering = (await (input as Dataset<Pair<K, never>>).reduceByKey(combine as never).collect(options)) as [
          K,
          V,
        ][];
        for (const [key, value] of advance(slots, number, entering, length)) {
          const item = totals.get(key) as Item<K, Total<V>>;
          totals.update(item, [inverse(item.value[0], value), item.value[1] - 1]);
        }
        for (const [key, value] of entering) {
          const item = totals.get(key);
          if (item) totals.update(item, [combine(item.value[0], value), item.value[1] + 1]);
          else totals.add(key, [value, 1]);
        }
        if (number % slide !== 0) return undefined;
        const pairs: [K, V][] = [];
        for (const item of totals.items.values()) {
          const pair: [K, V] = [item.key, item.value[0]];
          if (!filter || filter(pair)) pairs.push(pair);
          // A total is needed for as long as a batch has yet to be taken out of it.
          else if (item.value[1] === 0) totals.delete(item);
        }
        return datasetOfRows(pairs);
      };
    },
  };
}
