import { randomUUID } from 'node:crypto';
import type { FitOrder, Placement, Reader, ReadRequest, RejectRow, RunContext, Source } from '../contracts/index.js';
import { localPlacement } from '../contracts/index.js';
import { Fitting } from '../convert/fitting.js';
import { nodesOf, type SourceNode, upstreamOf } from '../dataset/derive.js';
import { type Batch, type Fitted, rowBatch, textBatch } from '../model/index.js';
import { untilAborted } from '../runtime/parallel.js';
import { type Chain, openChain, passThrough } from './chain.js';
import { type BatchTask, type DelegatedAction, type Executor, withoutChecks } from './executor.js';

import { taskSettings } from './settings.js';

export interface BatchResult {
  readonly aside: Parameters<RejectRow>[];
  readonly rows?: unknown[];
  readonly fitted?: Fitted & { readonly text: Uint8Array; readonly size: number };
}

interface ThreadedReader extends Reader<unknown> {
  /** Set if its batches come from threads: has them fitted there too. */
  fitThere?(order: FitOrder): void;
}

/** The bytes in a buffer of their own, which can be handed to another thread. */
export const detachable = (bytes: Uint8Array): Uint8Array => new Uint8Array(bytes);

export const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

function chainHasCallback(node: SourceNode): boolean {
  return node.step?.perBatch === true && (node.step.calls === true || chainHasCallback(upstreamOf(node)));
}

/** A reader whose batches are worked on by threads, several at a time, and come out in their order. */
function threaded(
  context: RunContext,
  executor: Executor,
  base: Reader<unknown>,
  chain: Chain,
  steps: BatchTask['steps'],
): ThreadedReader {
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

/** Threads take batches through callbacks and fit them, while the connections stay with the run. */
export function threadPlacement({ executor, action, subject }: DelegatedAction): Placement {
  return {
    ...localPlacement,

    async openStep<T>(context: RunContext, node: Source<T>, request: ReadRequest, openHere: () => Promise<Reader<T>>) {
      if (!chainHasCallback(node)) return openHere();
      let base!: Reader<unknown>;
      const chain = await openChain(context, node, request, async (source, inner) => {
        base = await source.open(context, inner);
        return base;
      });
      const steps = { action, node: nodesOf(subject.source).indexOf(node), request };
      return threaded(context, executor, base, chain, steps) as Reader<T>;
    },

    fitAhead(context, reader: ThreadedReader, order) {
      const { input, converted, writer, conversions } = order;
      const { plans, steps } = new Fitting(order);
      // A column's own check is a function, which cannot leave this thread.
      if (plans.some(({ target }) => target.check)) return reader;
      // Without steps of its own, a reader is worth threads only if its values are checked or converted one by one.
      const laborious = reader.form === 'text' && steps.some((step) => step.convert);
      const result =
        reader.fitThere || !laborious
          ? reader
          : threaded(context, executor, reader, { reader, run: passThrough }, undefined);
      result.fitThere?.({
        input: withoutChecks(input),
        converted: withoutChecks(converted),
        writer: { name: writer.name, strict: writer.strict, columns: writer.columns?.map(withoutChecks) },
        conversions,
      });
      return result;
    },
  };
}
