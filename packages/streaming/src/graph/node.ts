import type { Dataset, RunOptions, Sink, WriteOptions } from '@rowferry/core';
import type { Materialized } from '@rowferry/core/runtime';
import type { StreamSource } from '../sources/source.js';
import type { Stores } from '../state/store.js';

/** One interval of a job. */
export interface Tick {
  /** Counts the job's batches from 1, across restarts. */
  readonly number: number;
  /** The end of the interval, in milliseconds. */
  readonly time: number;
  /** For the actions that a step runs. */
  readonly options: RunOptions;
}

/** Called for each batch of a node's parents. Where the node slides more slowly, what it gives in between is ignored. */
export type Operator<T> = (inputs: Dataset<never>[], tick: Tick) => Promise<Dataset<T> | undefined> | Dataset<T>;

/** A step of a stream. It holds no state, so one stream can be run many times. */
export interface Node<T = unknown> {
  readonly parents: readonly Node[];
  /** The batch interval in milliseconds. */
  readonly every: number;
  /** It gives a batch every this many intervals. */
  readonly slide: number;
  /** For a step that keeps state: says how, so that a checkpoint is never given to another kind of step. */
  readonly keeps?: string;
  readonly source?: StreamSource<T>;
  /** For a source: the outputs downstream of it. */
  readonly outputs?: Output[];
  start?(stores: Stores): Operator<T>;
}

/** The conversions that a stream's sink takes. */
export type SinkConversions = Pick<WriteOptions, 'cast' | 'zeroDates' | 'nonFinite' | 'nul'>;

/** Does something with one batch. After a crash it may be given the same batch, with the same time, again. */
export type Effect<T = unknown> = (batch: Materialized<T>, time: number) => Promise<void>;

type Action = { readonly effect: Effect } | { readonly sink: Sink; readonly conversions: SinkConversions };

export type Output = Action & { readonly node: Node; readonly order: number };

/** What a step that follows `parent` has from it. */
export const after = (parent: Node): Pick<Node, 'parents' | 'every' | 'slide'> => ({
  parents: [parent],
  every: parent.every,
  slide: parent.slide,
});

/** The nodes and all that they depend on, parents first. */
export function upstreamOf(nodes: readonly Node[]): Node[] {
  const found = new Set<Node>();
  const visit = (node: Node): void => {
    if (found.has(node)) return;
    node.parents.forEach(visit);
    found.add(node);
  };
  nodes.forEach(visit);
  return [...found];
}

let count = 0;

export function addOutput(node: Node, action: Action): void {
  const output = { ...action, node, order: count++ };
  for (const { outputs } of upstreamOf([node])) outputs?.push(output);
}

/** The outputs that share a source with this node, directly or through one another, in the order they were added. */
export function outputsAround(node: Node): Output[] {
  const outputs = new Set<Output>();
  for (let known = -1; known < outputs.size; ) {
    known = outputs.size;
    for (const each of upstreamOf([node, ...[...outputs].map((output) => output.node)]))
      for (const output of each.outputs ?? []) outputs.add(output);
  }
  return [...outputs].sort((a, b) => a.order - b.order);
}

export const sizeOf = ({ partitions }: Materialized<unknown>): number =>
  partitions.reduce((sum, rows) => sum + rows.length, 0);
