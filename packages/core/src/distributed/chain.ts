import type { Reader, ReadRequest, RejectRow, RunContext, Source } from '../contracts/index.js';
import { NO_RETYPING } from '../contracts/index.js';
import { type SourceNode, upstreamOf } from '../dataset/derive.js';
import type { Batch } from '../model/index.js';

/** Steps that take one batch at a time, cut off from their source. */
export interface Chain {
  /** What they give. Its own `read` is not for use. */
  readonly reader: Reader<unknown>;
  run(batch: Batch<unknown>, rejectRow: RejectRow): AsyncIterable<Batch<unknown>>;
}

/** What a chain of no steps does. */
export async function* passThrough(batch: Batch<unknown>): AsyncGenerator<Batch<unknown>> {
  yield batch;
}

/** Opens the steps from `node` down. `openBase` is given the source under them, and the request that reaches it. */
export async function openChain(
  context: RunContext,
  node: Source<unknown>,
  request: ReadRequest,
  openBase: (base: Source<unknown>, request: ReadRequest) => Promise<Omit<Reader<unknown>, 'read'>>,
): Promise<Chain> {
  const open = async (each: SourceNode, asked: ReadRequest): Promise<Reader<unknown>> => {
    if (each.step?.perBatch) return each.step.open((inner) => open(upstreamOf(each), inner), asked, context);
    return {
      ...(await openBase(each, asked)),
      count: undefined,
      ...NO_RETYPING,
      // These steps hand a partition down without looking at it, so it can carry the batch.
      async *read(partition) {
        yield partition.batch as unknown as Batch<unknown>;
      },
    };
  };
  const reader = await open(node, request);
  return { reader, run: (batch, rejectRow) => reader.read({ batch: batch as never }, rejectRow) };
}
