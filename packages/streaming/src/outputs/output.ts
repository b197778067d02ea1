import type { Sink, WriteOptions } from '@rowferry/core';
import type { Materialized } from '@rowferry/core/runtime';
import { type Node, upstreamOf } from '../graph/node.js';

/** The conversions that a stream's sink takes. */
export type SinkConversions = Pick<WriteOptions, 'cast' | 'zeroDates' | 'nonFinite' | 'nul'>;

/** Does something with one batch. After a crash it may be given the same batch, with the same time, again. */
export type Effect<T = unknown> = (batch: Materialized<T>, time: number) => Promise<void>;

type Action = { readonly effect: Effect } | { readonly sink: Sink; readonly conversions: SinkConversions };

export type Output = Action & { readonly node: Node; readonly order: number };

let count = 0;

export function addOutput(node: Node, action: Action): void {
  const output = { ...action, node, order: count++ };
  for (const { outputs } of upstreamOf([node])) outputs?.push(output);
}
