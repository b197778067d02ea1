import type { Dataset, RunOptions } from '@rowferry/core';
import { identityOf, type Pair, requireHeadroom, requirePair, scan } from '@rowferry/core/runtime';

// This is the hot loop of a stream with state. `groupByKey` grows an array for each key as the values come, which took
// twice as long as noting them in order and dealing them out afterwards. Its test holds it to that plain version.

/** One batch's values by key. */
export class Grouping<K, V> {
  /** The place of each key in `keys`, by its identity. */
  readonly places = new Map<unknown, number>();
  readonly keys: K[] = [];
  private readonly counts: number[] = [];
  private readonly pieces: { places: Int32Array; values: V[] }[] = [];

  static async of<K, V>(pairs: Dataset<Pair<K, V>>, options: RunOptions, step: string): Promise<Grouping<K, V>> {
    const grouping = new Grouping<K, V>();
    await scan(pairs.source, options, (rows) => grouping.add(rows, step));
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

  /** The values of each of `keys`, in the order in which they came. */
  values(): V[][] {
    const lists = this.counts.map((count) => Array<V>(count));
    const filled = new Int32Array(lists.length);
    for (const { places, values } of this.pieces)
      for (let i = 0; i < places.length; i++) lists[places[i]][filled[places[i]]++] = values[i];
    return lists;
  }
}
