import type { RejectRow } from '../contracts/index.js';
import { showRow } from '../convert/fit-batch.js';
import { Fitting, FittingTracker } from '../convert/fitting.js';
import { nodesOf } from '../dataset/derive.js';
import { type Batch, messageOf, partsOf, type RowferryError, rowBatch, textBatch } from '../model/index.js';
import { OwnedContext } from '../runtime/context.js';
import type { Pipeline } from '../runtime/dispatch.js';
import { rowsIn } from '../transfer/consume.js';
import { type Chain, openChain, passThrough } from './chain.js';
import type { ActionName, BatchTask } from './executor.js';
import { optionsFor } from './settings.js';
import { asBuffer, type BatchResult, detachable } from './threads.js';

/** What the batches of one reader share. */
interface ReaderState {
  readonly chain: Pick<Chain, 'run'>;
  fitting?: Fitting;
}

/** A thread serves few readers at a time, but a whole database has many in turn. */
const MOST_READERS = 16;
const readerStates = new Map<string, Promise<ReaderState>>();

async function setUp(
  { steps, shape, settings }: BatchTask,
  find: (action: ActionName) => Promise<Pipeline>,
): Promise<ReaderState> {
  if (!steps) return { chain: { run: passThrough } };
  const node = nodesOf((await find(steps.action)).source)[steps.node];
  const context = new OwnedContext(optionsFor(settings), () => {});
  const openBase = async () => ({ ...shape, replayable: false, partitions: [] });
  return { chain: await openChain(context, node, steps.request, openBase) };
}

export async function runBatch(task: BatchTask, find: (action: ActionName) => Promise<Pipeline>): Promise<BatchResult> {
  if (!readerStates.has(task.reader)) readerStates.set(task.reader, setUp(task, find));
  const pending = readerStates.get(task.reader) as Promise<ReaderState>;
  if (readerStates.size > MOST_READERS) readerStates.delete(readerStates.keys().next().value as string);
  const state = await pending;
  const { schema } = task.shape;
  const input: Batch<unknown> =
    'text' in task.batch
      ? textBatch(schema ?? { columns: [] }, asBuffer(task.batch.text), task.batch.size)
      : rowBatch(task.batch.rows, schema);
  const aside: Parameters<RejectRow>[] = [];
  const outputs = state.chain.run(input, (row, column, reason) => void aside.push([showRow(row), column, reason]));

  if (!task.fit) return { aside, rows: await rowsIn(outputs) };
  state.fitting ??= new Fitting(task.fit);
  const errors: RowferryError[] = [];
  const tracker = new FittingTracker(state.fitting, (problem) => {
    if (!task.settings.keepsRejects) throw problem();
    errors.push(problem());
  });
  const parts: Batch[] = [];
  for await (const batch of outputs) parts.push(tracker.fit(batch));
  const text = detachable(parts.length === 1 ? parts[0].text() : Buffer.concat(parts.map((part) => part.text())));
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  const messages = { problems: errors.map(messageOf), problemParts: errors.map(partsOf) };
  return { aside, fitted: { text, size, tally: tracker.tally, rejects: tracker.takeRejects(), ...messages } };
}
