import type { Dataset, RunOptions } from '@rowferry/core';
import type { Pair, TypedStrings } from '@rowferry/core/runtime';
import { identityOf, memberOf, requireHeadroom, requirePair, scan } from '@rowferry/core/runtime';
import { type Store, valueIdentity } from '../state/store.js';

// This is the hot loop of a stream with state. `groupByKey` grows an array for each key as the values come, which took
// twice as long as noting them in order and dealing them out afterwards. Its test holds it to that plain version.

/** One batch's values by key. */
export class Grouping<K, V> {
  /** The place of each key in `keys`, by its identity. */
  readonly places = new Map<unknown, number>();
  readonly keys: K[] = [];
  /** Where the keys have decimals or dates. */
  typed: TypedStrings | undefined;
  private readonly counts: number[] = [];
  private readonly pieces: { places: Int32Array; values: V[] }[] = [];

  /** A key is spelled as `state` has it, if that has one of the same value. */
  static async of<K, V>(
    pairs: Dataset<Pair<K, V>>,
    options: RunOptions,
    step: string,
    state?: Store<K, unknown>,
  ): Promise<Grouping<K, V>> {
    const grouping = new Grouping<K, V>();
    const typed = memberOf(await scan(pairs.source, options, (rows) => grouping.add(rows, step)), '0');
    if (typed !== undefined) grouping.mergeSpellings(typed, state);
    grouping.typed = typed;
    return grouping;
  }

  private add(pairs: readonly Pair<K, V>[], step: string): void {
    const { places, keys, counts } = this;
    const piece = { places: new Int32Array(pairs.length), values: Array<V>(pairs.length) };
    for (let i = 0; i < pairs.length; i++) {
      const pair = pairs[i];
      requirePair(pair, step);
      const identity = identityOf(pair[0]);
      let place = places.get(identity);
      if (place === undefined) {
        place = keys.push(pair[0]) - 1;
        places.set(identity, place);
        counts.push(0);
      }
      counts[place]++;
      piece.places[i] = place;
      piece.values[i] = pair[1];
    }
    this.pieces.push(piece);
    requireHeadroom(step, 'lower maxBatchRows');
  }

  private mergeSpellings(typed: TypedStrings, state: Store<K, unknown> | undefined): void {
    const [keys, counts] = [this.keys.splice(0), this.counts.splice(0)];
    const byValue = new Map<unknown, number>();
    this.places.clear();
    const moved = keys.map((key, old) => {
      const value = valueIdentity(key, typed);
      if (!byValue.has(value)) {
        const spelled = state ? state.spelling(key, typed) : key;
        byValue.set(value, this.keys.length);
        this.places.set(identityOf(spelled), this.keys.length);
        this.keys.push(spelled);
        this.counts.push(0);
      }
      const place = byValue.get(value) as number;
      this.counts[place] += counts[old];
      return place;
    });
    for (const piece of this.pieces) piece.places = piece.places.map((old) => moved[old]);
  }

  /** The values of each of `keys`, in the order in which they came. */
  values(): V[][] {
    const lists = this.counts.map((count) => Array<V>(count));
    const filled = new Int32Array(lists.length);
    for (const { places, values } of this.pieces)
      for (let i = 0; i < places.length; i++) lists[places[i]][filled[places[i]]++] = values[i];
    return lists;
  }
}
