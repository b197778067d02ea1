import { RowferryError } from '@rowferry/core';
import { type Executor, type Outcome, resultOf } from '@rowferry/core/runtime';
import type { Tinypool } from 'tinypool';
import type { ModuleJob } from './job.js';

/** A job module's threads start at once, since each has to load it. Others start with their first task. */
export function threadExecutor(width: number, after: number, job?: ModuleJob): Executor & { close(): Promise<void> } {
  let starting: Promise<Tinypool> | undefined;
  const start = async (): Promise<Tinypool> => {
    const { Tinypool } = await import('tinypool');
    const filename = new URL('./thread.js', import.meta.url).href;
    // Waiting on an atomic would keep a callback's own timers and sockets from running.
    return new Tinypool({ filename, minThreads: width, maxThreads: width, workerData: job, useAtomics: false });
  };
  if (job) starting = start();
  return {
    reach: 'threads',
    width,
    after,
    async run(task) {
      starting ??= start();
      const transferList = task.kind === 'batch' && 'text' in task.batch ? [task.batch.text.buffer as ArrayBuffer] : [];
      const outcome: Outcome = await (await starting).run(task, { transferList }).catch((error: Error) => {
        if (error.name !== 'DataCloneError') throw error;
        throw new RowferryError(
          'usage',
          'A row holds a function or something else that cannot pass between threads. Leave out --threads.',
        );
      });
      return resultOf(outcome);
    },
    close: async () => (await starting)?.destroy(),
  };
}
