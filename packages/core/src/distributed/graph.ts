import type { Source } from '../contracts/source.js';

type Node = Source<unknown>;

/** A source and all that it is made from, in an order that is the same wherever the job runs. */
export function nodesOf(source: Node): Node[] {
  return [...new Set([source, ...(source.inputs ?? []).flatMap(nodesOf)])];
}

/** The source under a chain of steps that each work batch by batch. */
export function baseOf(node: Node): Node {
  return node.step?.perBatch ? baseOf((node.inputs as Node[])[0]) : node;
}

export function chainHasCallback(node: Node): boolean {
  return node.step?.perBatch === true && (node.step.calls === true || chainHasCallback((node.inputs as Node[])[0]));
}

/** Every row has been through a reduction by the time that it comes out here. */
export function isReduced(node: Node): boolean {
  return node.step?.reduces === true || (node.inputs?.every(isReduced) ?? false);
}
