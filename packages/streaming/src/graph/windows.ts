import { type Dataset, RowferryError } from '@rowferry/core';
import type { Awaitable, Duration, Materialized, Pair, TypedStrings } from '@rowferry/core/runtime';
import { copyRows, isThenable, materialize, memberOf, milliseconds, requireHeadroom } from '@rowferry/core/runtime';
import type { Item, Store } from '../state/store.js';
import { datasetOf, pairEmitter } from './evaluation.js';
import { after, type Node } from './node.js';

/** A time as a number of intervals. It has to be a whole number of the parent's batches. */
export function inIntervals(parent: Node, duration: Duration, what: string): number {
  const [time, step] = [milliseconds(duration, what), parent.every * parent.slide];
  if (time % step === 0) return time / parent.every;
  throw new RowferryError('usage', `${what} (${time} ms) must be a multiple of the stream's interval (${step} ms).`);
}

type Span = [length: Duration, slide?: Duration];

function spanOf(parent: Node, [length, slide]: Span): { length: number; slide: number } {
  return {
    length: inIntervals(parent, length, "A window's length"),
    slide: slide === undefined ? parent.slide : inIntervals(parent, slide, "A window's slide"),
  };
}

/** A window's batches by their numbers. */
type Slots<T> = Store<number, readonly T[]>;

/** Adds a batch to a window, and gives the rows of the one that leaves it. */
function advance<T>(slots: Slots<T>, number: number, rows: readonly T[], length: number): readonly T[] {
  if (rows.length > 0) slots.add(number, rows);
  requireHeadroom('window', 'shorten the window');
  const oldest = slots.get(number - length);
  if (oldest) slots.delete(oldest);
  return oldest?.value ?? [];
}

/** The rows of the last batches, each batch as a partition. */
export function windowNode<T>(parent: Node<T>, ...span: Span): Node<T> {
  const { length, slide } = spanOf(parent, span);
  return {
    ...after(parent),
    slide,
    keeps: `window ${length}/${slide}`,
    start(stores) {
      const slots = stores.open<number, readonly T[]>();
      // An empty batch does not show what the rows of the earlier ones are.
      let typed: TypedStrings | undefined;
      return async ([input], { number, options }) => {
        const { partitions, shape }: Materialized<T> = await materialize(input.source, options);
        typed = shape?.typedStrings?.() ?? typed;
        advance(slots, number, partitions.flat(), length);
        if (number % slide !== 0) return undefined;
        return datasetOf({
          partitions: Array.from(slots.items.values(), (slot) => slot.value),
          shape: { ...shape, typedStrings: () => typed },
        });
      };
    },
  };
}

export interface Incremental<K, V> {
  combine(a: V, b: V): Awaitable<V>;
  inverse(total: V, leaving: V): Awaitable<V>;
  filter?(pair: [K, V]): unknown;
}

/** A key's total, and how many of the window's batches have the key. */
type Total<V> = readonly [value: V, batches: number];

/** Keeps each key's total by adding the batch that enters and taking out the one that leaves. */
export function incrementalNode<K, V>(
  parent: Node<Pair<K, V>>,
  { combine, inverse, filter }: Incremental<K, V>,
  ...span: Span
): Node<[K, V]> {
  const { length, slide } = spanOf(parent, span);
  return {
    ...after(parent),
    slide,
    keeps: `incremental window ${length}/${slide}`,
    start(stores) {
      const slots = stores.open<number, readonly Pair<K, V>[]>();
      const totals = stores.open<K, Total<V>>();
      const emit = pairEmitter();
      return async ([input], { number, options }) => {
        const reduced = (input as Dataset<Pair<K, never>>).reduceByKey(combine as never);
        const { partitions, shape } = await materialize(reduced.source, options);
        const typed = memberOf(shape?.typedStrings?.(), '0');
        const entering = partitions.flat().map(([key, value]): Pair<K, V> => [totals.spelling(key, typed), value]);
        for (const [key, value] of advance(slots, number, entering, length)) {
          const item = totals.get(key) as Item<K, Total<V>>;
          const rest = inverse(item.value[0], value);
          totals.update(item, [isThenable(rest) ? await rest : rest, item.value[1] - 1]);
        }
        // A total must share nothing with the slot that is later taken out of it.
        for (const [key, value] of copyRows(entering)) {
          const item = totals.get(key);
          const sum = item ? combine(item.value[0], value) : value;
          if (item) totals.update(item, [isThenable(sum) ? await sum : sum, item.value[1] + 1]);
          else totals.add(key, [value, 1]);
        }
        if (number % slide !== 0) return undefined;
        const pairs: [K, V][] = [];
        for (const item of totals.items.values()) {
          const pair: [K, V] = [item.key, item.value[0]];
          const keeps = !filter || filter(pair);
          if (isThenable(keeps) ? await keeps : keeps) pairs.push(pair);
          // A total is needed for as long as a batch has yet to be taken out of it.
          else if (item.value[1] === 0) totals.delete(item);
        }
        return emit(pairs, typed);
      };
    },
  };
}
