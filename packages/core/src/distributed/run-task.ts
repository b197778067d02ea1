import type { Partitioner, RejectRow, Sink, Source, TypedReader } from '../contracts/index.js';
import { showRow } from '../convert/fit-batch.js';
import { nodesOf } from '../dataset/derive.js';
import { partsOf } from '../model/index.js';
import type { Pipeline } from '../runtime/dispatch.js';
import type { Database } from '../sql/database.js';
import { batchesIn, rowsIn } from '../transfer/consume.js';
import { Run } from '../transfer/run.js';
import { TableTransfer } from '../transfer/transfer.js';
import { capture } from './coordinate.js';
import type { ActionName, ReduceTask, Task, WriteTask } from './executor.js';
import type { ReduceResult, WriteResult } from './fleet.js';
import { runBatch } from './run-batch.js';
import { optionsFor } from './settings.js';

async function reduce(run: Run, { source }: Pipeline, { node, partition }: ReduceTask): Promise<ReduceResult> {
  const reader = await nodesOf(source)[node].open(run.context, {});
  const aside: Parameters<RejectRow>[] = [];
  const rows = await rowsIn(
    batchesIn(run.context, reader, partition, (row, column, reason) => void aside.push([showRow(row), column, reason])),
  );
  return { rows, aside, typedStrings: reader.typedStrings?.() };
}

function endsOf({ source, sink, databases }: Pipeline, { table }: WriteTask): [Source<unknown>, Sink] {
  if (!databases) return [source as Source<unknown>, sink as Sink];
  const { placeholders, ...reading } = table ?? {};
  // The coordinator has split the table. All that is left of its partitioner is how the query is to be read.
  const partitioner: Partitioner = { description: null, placeholders, split: async () => [] };
  return [(databases[0] as Database).source({ ...reading, partitioner }), (databases[1] as Database).sink()];
}

async function write(run: Run, pipeline: Pipeline, task: WriteTask): Promise<WriteResult> {
  const [source, sink] = endsOf(pipeline, task);
  if (sink.database !== undefined) run.context.writesTo.add(sink.database);
  const opened = await source.open(run.context, {});
  const reader = (task.schema ? { ...opened, schema: task.schema, inferred: true } : opened) as TypedReader;
  const joining: Sink = { open: (context, request) => (sink as Required<Sink>).join(context, request, task.writer) };
  const transfer = await TableTransfer.open(run, { source, reader, sink: joining, conversions: task.conversions });
  return {
    tally: await transfer.write(task.partition, task.number),
    warnings: run.warnings,
    warningParts: run.warnings.map((text) => partsOf(run.context.original(text))),
  };
}

export type TaskRunner = (task: Task, signal?: AbortSignal, onProgress?: (rows: number) => void) => Promise<unknown>;

/** Gives the function with which a thread or a worker does the tasks of one job. */
export function taskRunner(job: () => Promise<unknown>): TaskRunner {
  const pipelines = new Map<string, Promise<Pipeline>>();
  const find = (action: ActionName): Promise<Pipeline> => {
    if (!pipelines.has(action.key)) pipelines.set(action.key, capture(job, action));
    return pipelines.get(action.key) as Promise<Pipeline>;
  };
  return async (task, signal, onProgress) => {
    if (task.kind === 'batch') return runBatch(task, find);
    const pipeline = await find(task.action);
    const run = new Run({
      ...optionsFor(task.settings, signal),
      ...task.timeouts,
      onProgress: ({ rows }) => onProgress?.(rows),
    });
    for (const login of task.writable ?? []) run.context.reached.add(login);
    for (const [database, snapshot] of task.snapshots) run.context.snapshots.set(database, snapshot);
    return run.perform<unknown>(
      () => (task.kind === 'reduce' ? reduce(run, pipeline, task) : write(run, pipeline, task)),
      () => false,
    );
  };
}
