import { type Batch, rowBatch, textBatch } from '../model/batch/batch.js';
import { OwnedContext } from '../contracts/context.js';
import { showRow } from '../convert/fit-batch.js';
import { FittedLoad, Fitting } from '../convert/fitting.js';
import type { SetAside, Source } from '../contracts/source.js';
import type { Subject } from './actions.js';
import { type Chain, openChain } from './chain.js';
import type { ActionName, BatchTask } from './executor.js';
import { nodesOf } from './graph.js';
import { settingsFor } from './settings.js';
import { asBuffer, type BatchResult, detachable } from './threads.js';

/** What the batches of one reader share. */
interface Bench {
  readonly shape: BatchTask['shape'];
  readonly chain: Chain | undefined;
  fitting?: Fitting;
}

/** A thread serves few readers at a time, but a whole database has many in turn. */
const BENCHES = 16;
const benches = new Map<string, Promise<Bench>>();

async function setUp(
  { steps, shape, settings }: BatchTask,
  find: (action: ActionName) => Promise<Subject>,
): Promise<Bench> {
  if (!steps) return { shape, chain: undefined };
  const node = nodesOf((await find(steps.action)).source as Source<unknown>)[steps.node];
  const context = new OwnedContext({ ...settingsFor(settings), assisting: true }, () => {});
  return {
    shape,
    chain: await openChain(context, node, steps.request, async () => ({ ...shape, replayable: false, partitions: [] })),
  };
}

export async function performBatch(
  task: BatchTask,
  find: (action: ActionName) => Promise<Subject>,
): Promise<BatchResult> {
  if (!benches.has(task.reader)) benches.set(task.reader, setUp(task, find));
  const pending = benches.get(task.reader) as Promise<Bench>;
  if (benches.size > BENCHES) benches.delete(benches.keys().next().value as string);
  const bench = await pending;
  const { schema } = bench.shape;
  const input: Batch<unknown> =
    'text' in task.batch
      ? textBatch(schema ?? { columns: [] }, asBuffer(task.batch.text), task.batch.size)
      : rowBatch(task.batch.rows, schema);
  const aside: Parameters<SetAside>[] = [];
  const outputs = bench.chain?.run(input, (row, column, reason) => void aside.push([showRow(row), column, reason])) ?? [
    input,
  ];

  if (!task.fit) {
    const rows: unknown[] = [];
    for await (const batch of outputs) for (const row of batch.rows()) rows.push(row);
    return { aside, rows };
  }
  const { input: columns, converted, writer, conversions } = task.fit;
  bench.fitting ??= new Fitting(columns, converted, writer, conversions);
  const problems: string[] = [];
  const load = new FittedLoad(bench.fitting, (problem) => {
    if (!task.settings.keepsRejects) throw problem();
    problems.push(problem().message);
  });
  const parts: Batch[] = [];
  for await (const batch of outputs) parts.push(load.fit(batch));
  const text = detachable(parts.length === 1 ? parts[0].text() : Buffer.concat(parts.map((part) => part.text())));
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  return { aside, fitted: { text, size, tally: load.tally, rejects: load.takeRejects(), problems } };
}
