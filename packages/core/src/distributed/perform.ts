import type { Partitioner } from '../contracts/partitioner.js';
import type { Sink } from '../contracts/sink.js';
import type { RejectRow, Source } from '../contracts/source.js';
import { showRow } from '../convert/fit-batch.js';
import type { RowCounts } from '../model/counts.js';
import type { Message } from '../model/message.js';
import { partsOf } from '../model/message.js';
import { batchesIn, rowsIn } from '../transfer/consume.js';
import { Run } from '../transfer/run.js';
import { TableTransfer } from '../transfer/transfer.js';
import type { TypedReader } from '../transfer/write.js';
import { capture, type Subject } from './actions.js';
import type { ActionName, ReduceTask, Task, WriteTask } from './executor.js';
import type { ReduceResult } from './fleet.js';
import { nodesOf } from './graph.js';
import { performBatch } from './perform-batch.js';
import { settingsFor } from './settings.js';

export interface WriteResult {
  readonly tally: RowCounts;
  readonly warnings: readonly Message['parts'][];
}

async function reduce(run: Run, { source }: Subject, { node, partition }: ReduceTask): Promise<ReduceResult> {
  const reader = await nodesOf(source as Source<unknown>)[node].open(run.context, {});
  const aside: Parameters<RejectRow>[] = [];
  const rows = await rowsIn(
    batchesIn(run.context, reader, partition, (row, column, reason) => void aside.push([showRow(row), column, reason])),
  );
  return { rows, aside, typedStrings: reader.typedStrings?.() };
}

function endsOf({ source, sink, databases }: Subject, { table }: WriteTask): [Source<unknown>, Sink] {
  if (!databases) return [source as Source<unknown>, sink as Sink];
  const { placeholders, ...reading } = table ?? {};
  // The coordinator has split the table. All that is left of its partitioner is how the query is to be read.
  const partitioner: Partitioner = { description: null, placeholders, split: async () => [] };
  return [databases[0].source({ ...reading, partitioner }), databases[1].sink()];
}

async function write(run: Run, subject: Subject, task: WriteTask): Promise<WriteResult> {
  const [source, sink] = endsOf(subject, task);
  if (sink.database !== undefined) run.context.writesTo.add(sink.database);
  const opened = await source.open(run.context, {});
  const reader = (task.schema ? { ...opened, schema: task.schema, inferred: true } : opened) as TypedReader;
  const joining: Sink = { open: (context, request) => (sink as Required<Sink>).join(context, request, task.writer) };
  const transfer = await TableTransfer.open(run, source, reader, joining, task.conversions);
  return {
    tally: await transfer.write(task.partition, task.number),
    warnings: run.warnings.map((text) => partsOf(run.context.original(text))),
  };
}

export type Perform = (task: Task, signal?: AbortSignal, onProgress?: (rows: number) => void) => Promise<unknown>;

/** Gives the function with which a thread or a worker does the tasks of one job. */
export function performer(job: () => Promise<unknown>): Perform {
  const subjects = new Map<string, Promise<Subject>>();
  const find = (action: ActionName): Promise<Subject> => {
    if (!subjects.has(action.key)) subjects.set(action.key, capture(job, action));
    return subjects.get(action.key) as Promise<Subject>;
  };
  return async (task, signal, onProgress) => {
    if (task.kind === 'batch') return performBatch(task, find);
    const subject = await find(task.action);
    const run = new Run({
      ...settingsFor(task.settings, signal),
      assisting: true,
      onProgress: ({ rows }) => onProgress?.(rows),
    });
    for (const [database, snapshot] of task.snapshots) run.context.snapshots.set(database, snapshot);
    return run.perform<unknown>(
      () => (task.kind === 'reduce' ? reduce(run, subject, task) : write(run, subject, task)),
      () => false,
    );
  };
}
