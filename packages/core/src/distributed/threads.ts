import { randomUUID } from 'node:crypto';
import type { RunContext } from '../contracts/context.js';
import type { Reader, ReadRequest, RejectRow, Source } from '../contracts/source.js';
import type { Fitted } from '../model/batch/batch.js';
import { type Batch, rowBatch, textBatch } from '../model/batch/batch.js';
import { untilAborted } from '../runtime/parallel.js';
import type { Delegation } from './actions.js';
import { type Chain, openChain } from './chain.js';
import { type BatchTask, type FitOrder, withoutChecks } from './executor.js';
import { baseOf, nodesOf } from './graph.js';
import { taskSettings } from './settings.js';

export interface BatchResult {
  readonly aside: Parameters<RejectRow>[];
  readonly rows?: unknown[];
  readonly fitted?: Fitted & { readonly text: Uint8Array; readonly size: number };
}

/** The bytes in a buffer of their own, which can be handed to another thread. */
export const detachable = (bytes: Uint8Array): Uint8Array => new Uint8Array(bytes);

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

const PLAIN: Chain['run'] = async function* (batch) {
  yield batch;
};

/** A reader whose batches are worked on by threads, several at a time, and come out in their order. */
function threaded(
  context: RunContext,
  { executor }: Delegation,
  base: Reader<unknown>,
  chain: Chain,
  steps: BatchTask['steps'],
): Reader<unknown> {
  const { schema, declared, form } = base;
  const fixed = {
    kind: 'batch',
    settings: taskSettings(context),
    steps,
    reader: randomUUID(),
    shape: withoutChecks({ schema, declared, form }),
  } as const;
  let fit: FitOrder | undefined;
  // The first batches are done here. That spares a small table the threads' start, and shows what its columns are.
  let local = Math.max(executor.after ?? 0, 1);

  const send = (batch: Batch<unknown>): Promise<BatchResult> => {
    const content =
      batch.form === 'text' ? { text: detachable(batch.text()), size: batch.size } : { rows: batch.rows() };
    const result = executor.run({ ...fixed, batch: content, fit }, context.signal) as Promise<BatchResult>;
    result.catch(() => {});
    return result;
  };
  const receive = async (pending: Promise<BatchResult>, rejectRow: RejectRow): Promise<Batch<unknown>> => {
    const { aside, rows, fitted } = await untilAborted(pending, context.signal);
    for (const reject of aside) rejectRow(...reject);
    return fitted
      ? { ...textBatch({ columns: [] }, asBuffer(fitted.text), fitted.size), fitted }
      : rowBatch(rows ?? [], chain.reader.schema);
  };

  return {
    ...chain.reader,
    count: steps ? undefined : base.count?.bind(base),
    fitThere(order) {
      fit = order;
    },
    async *read(partition, rejectRow) {
      const underWay: Promise<BatchResult>[] = [];
      for await (const batch of base.read(partition, rejectRow)) {
        if (local-- > 0 || !(steps || fit)) yield* chain.run(batch, rejectRow);
        else if (underWay.push(send(batch)) > (executor.width ?? 1))
          yield await receive(underWay.shift() as Promise<BatchResult>, rejectRow);
      }
      for (const pending of underWay) yield await receive(pending, rejectRow);
    },
  };
}

export async function openOnThreads(
  context: RunContext,
  delegation: Delegation,
  node: Source<unknown>,
  request: ReadRequest,
): Promise<Reader<unknown>> {
  let base!: Reader<unknown>;
  const chain = await openChain(context, node, request, async (inner) => {
    base = await baseOf(node).open(context, inner);
    return base;
  });
  const place = nodesOf(delegation.subject.source as Source<unknown>).indexOf(node);
  return threaded(context, delegation, base, chain, { action: delegation.action, node: place, request });
}

/** For a reader with no steps of its own, whose values still have to be checked or converted one by one. */
export function fittedOnThreads(context: RunContext, delegation: Delegation, reader: Reader<unknown>): Reader<unknown> {
  return threaded(context, delegation, reader, { reader, run: PLAIN }, undefined);
}
