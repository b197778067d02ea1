// The entry point of a worker thread.

import { workerData } from 'node:worker_threads';
import { failureOf, type Outcome, type Task, type TaskRunner, taskRunner } from '@rowferry/core/runtime';
import { Tinypool } from 'tinypool';
import type { ModuleJob } from './scale/job.js';

let runTask: TaskRunner | undefined;

// Compiling is slow the first time, so it is set up while the main thread is still planning.
if (workerData[1]) void import('./job/load.js').then(({ warmUp }) => warmUp());

async function replay(): Promise<unknown> {
  // The pool puts data of its own first.
  return (await import('./scale/job.js')).replayModule(workerData[1] as ModuleJob);
}

export default async function (task: Task): Promise<Outcome> {
  try {
    runTask ??= taskRunner(replay);
    const value = (await runTask(task)) as { fitted?: { text: Uint8Array } };
    const buffers = value.fitted ? [value.fitted.text.buffer] : [];
    return Tinypool.move({
      [Tinypool.transferableSymbol]: buffers,
      [Tinypool.valueSymbol]: { value },
    } as never) as unknown as Outcome;
  } catch (error) {
    return failureOf(error);
  }
}
