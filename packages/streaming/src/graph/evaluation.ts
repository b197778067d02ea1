import { type Dataset, from } from '@rowferry/core';
import { type Materialized, materialize, materializedSource, type TypedStrings } from '@rowferry/core/runtime';
import type { Stores } from '../state/store.js';
import { type Node, type Operator, type Tick, upstreamOf } from './node.js';

export const datasetOf = <T>(rows: Materialized<T>): Dataset<T> => from(materializedSource(rows));

export const datasetOfRows = <T>(rows: readonly T[]): Dataset<T> => datasetOf({ partitions: [rows] });

/** Makes datasets of the pairs in a step's state. It remembers what their keys are, which an empty batch does not show. */
export function pairEmitter(): <P>(pairs: readonly P[], typedKeys: TypedStrings | undefined) => Dataset<P> {
  let known: TypedStrings | undefined;
  return (pairs, typedKeys) => {
    known = typedKeys ?? known;
    return datasetOf({ partitions: [pairs], shape: { typedStrings: () => known && { 0: known } } });
  };
}

/** A job's steps with their state. Steps in a row run as one pipeline, and a step with several readers runs once. */
export class Evaluation {
  private readonly nodes: Node[];
  private readonly operators = new Map<Node, Operator<unknown>>();
  private readonly kept: Set<Node>;

  constructor(wanted: readonly Node[], stores: Stores) {
    this.nodes = upstreamOf(wanted);
    const read = new Set<Node>();
    this.kept = new Set(wanted);
    for (const node of this.nodes) {
      if (node.start) this.operators.set(node, node.start(stores));
      for (const parent of node.parents) (read.has(parent) ? this.kept : read).add(parent);
    }
  }

  /** The rows of each wanted node that has a batch at this tick. */
  async run(polled: ReadonlyMap<Node, Materialized<unknown>>, tick: Tick): Promise<Map<Node, Materialized<unknown>>> {
    const batches = new Map(polled);
    const datasets = new Map<Node, Dataset<unknown>>([...polled].map(([node, rows]) => [node, datasetOf(rows)]));
    for (const [node, operator] of this.operators) {
      const inputs = node.parents.map((parent) => datasets.get(parent));
      if (inputs.includes(undefined)) continue;
      const dataset = await operator(inputs as Dataset<never>[], tick);
      if (!dataset || tick.number % node.slide !== 0) continue;
      const rows = this.kept.has(node) ? await materialize(dataset.source, tick.options) : undefined;
      if (rows) batches.set(node, rows);
      datasets.set(node, rows ? datasetOf(rows) : dataset);
    }
    return batches;
  }
}
