import type { SourceNode } from '../dataset/derive.js';

/** The source that a step was added to. */
export const upstreamOf = (node: SourceNode): SourceNode => (node.inputs as SourceNode[])[0];

/** The source under a chain of steps that each work batch by batch. */
export function baseOf(node: SourceNode): SourceNode {
  return node.step?.perBatch ? baseOf(upstreamOf(node)) : node;
}

export function chainHasCallback(node: SourceNode): boolean {
  return node.step?.perBatch === true && (node.step.calls === true || chainHasCallback(upstreamOf(node)));
}

/** Every row has been through a reduction by the time that it comes out here. */
export function isReduced(node: SourceNode): boolean {
  return node.step?.reduces === true || (node.inputs?.every(isReduced) ?? false);
}
