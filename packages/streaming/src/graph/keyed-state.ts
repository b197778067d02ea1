import type { Dataset } from '@rowferry/core';
import { type Awaitable, type Duration, isThenable, type Pair, requireHeadroom } from '@rowferry/core/runtime';
import { pairEmitter } from './evaluation.js';
import { Grouping } from './grouping.js';
import { after, type Node } from './node.js';
import { inIntervals } from './windows.js';

/** Gives a key's new state from the values of this batch and its old state. Undefined drops the key. */
export type Update<K, V, S> = (values: V[], state: S | undefined, key: K) => Awaitable<S | undefined>;

export interface Expiry<K, S> {
  /** Drops a key that has had no values for this long. */
  expireAfter?: Duration;
  /** What it returns for a key that expires is emitted as the key's last state. */
  onExpire?: (state: S, key: K) => Awaitable<S | undefined>;
}

export function wholeStateNode<K, V, S>(parent: Node<Pair<K, V>>, update: Update<K, V, S>): Node<[K, S]> {
  return {
    ...after(parent),
    keeps: 'updateStateByKey',
    start(stores) {
      const states = stores.open<K, S>();
      const emit = pairEmitter();
      return async ([input], { options }) => {
        const grouping = await Grouping.of(input as Dataset<Pair<K, V>>, options, 'updateStateByKey', states);
        const [{ places, keys }, lists] = [grouping, grouping.values()];
        const pairs: [K, S][] = [];
        for (const [identity, item] of states.items) {
          const place = places.get(identity);
          const values = place === undefined ? undefined : lists[place];
          if (values) places.delete(identity);
          const given = update(values ?? [], item.value, item.key);
          const state = isThenable(given) ? await given : given;
          if (state === undefined) states.delete(item);
          else {
            states.update(item, state);
            pairs.push([item.key, state]);
          }
        }
        for (const place of places.values()) {
          const key = keys[place];
          const given = update(lists[place], undefined, key);
          const state = isThenable(given) ? await given : given;
          if (state !== undefined) pairs.push([key, states.add(key, state).value]);
        }
        requireHeadroom('updateStateByKey', 'drop keys by returning undefined');
        return emit(pairs, grouping.typed);
      };
    },
  };
}

export function changedStateNode<K, V, S>(
  parent: Node<Pair<K, V>>,
  update: Update<K, V, S>,
  { expireAfter, onExpire }: Expiry<K, S>,
): Node<[K, S]> {
  const lifetime = expireAfter === undefined ? Infinity : inIntervals(parent, expireAfter, 'expireAfter');
  return {
    ...after(parent),
    keeps: 'updateChangedKeys',
    start(stores) {
      const states = stores.open<K, readonly [state: S, touched: number]>();
      // In the order in which they were last touched, so that expiry looks at no key that stays.
      const byAge = new Set(
        lifetime === Infinity ? [] : [...states.items.values()].sort((a, b) => a.value[1] - b.value[1]),
      );
      const emit = pairEmitter();
      return async ([input], { number, options }) => {
        const pairs: [K, S][] = [];
        const grouping = await Grouping.of(input as Dataset<Pair<K, V>>, options, 'updateChangedKeys', states);
        for (const [place, values] of grouping.values().entries()) {
          const key = grouping.keys[place];
          const item = states.get(key);
          const given = update(values, item?.value[0], key);
          const state = isThenable(given) ? await given : given;
          if (item) byAge.delete(item);
          if (state === undefined) {
            if (item) states.delete(item);
            continue;
          }
          if (item) states.update(item, [state, number]);
          const kept = item ?? states.add(key, [state, number]);
          if (lifetime !== Infinity) byAge.add(kept);
          pairs.push([key, state]);
        }
        for (const item of byAge) {
          if (item.value[1] > number - lifetime) break;
          byAge.delete(item);
          states.delete(item);
          const last = await onExpire?.(item.value[0], item.key);
          if (last !== undefined) pairs.push([item.key, last]);
        }
        requireHeadroom('updateChangedKeys', 'set expireAfter');
        return emit(pairs, grouping.typed);
      };
    },
  };
}
