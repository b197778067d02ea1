import { setMaxListeners } from 'node:events';
import { RowferryError } from '@rowferry/core';
import { type Executor, type Outcome, resultOf, untilAborted } from '@rowferry/core/runtime';
import type { Tinypool } from 'tinypool';
import type { ModuleJob } from './job.js';

function failureOf(error: Error & { code?: unknown }): Error {
  if (error?.code === 'ERR_WORKER_OUT_OF_MEMORY')
    return new RowferryError('memory', 'A thread ran out of memory. Give Node more with --max-old-space-size.');
  if (error?.name !== 'DataCloneError') return error;
  return new RowferryError(
    'usage',
    'A row holds a function or something else that cannot pass between threads. Leave out --threads.',
  );
}

/** A job module's threads start at once, since each has to load it. Others start with their first task. */
export function threadExecutor(width: number, after: number, job?: ModuleJob): Executor & { close(): Promise<void> } {
  let starting: Promise<Tinypool> | undefined;
  const death = new AbortController();
  setMaxListeners(0, death.signal);
  const start = async (): Promise<Tinypool> => {
    const { Tinypool } = await import('tinypool');
    const filename = new URL('./thread.js', import.meta.url).href;
    // Waiting on an atomic would keep a callback's own timers and sockets from running.
    const pool = new Tinypool({ filename, minThreads: width, maxThreads: width, workerData: job, useAtomics: false });
    // The pool never settles the task of a thread that exits, and throws the error of an idle one at nobody.
    const fail = (error: Error): void => death.abort(error);
    pool.on('error', fail);
    for (const thread of pool.threads) {
      thread.on('error', fail);
      thread.on('exit', () => fail(new Error('A thread ended before its work was done, as by process.exit().')));
    }
    return pool;
  };
  if (job) starting = start();
  return {
    reach: 'threads',
    width,
    after,
    async run(task) {
      starting ??= start();
      const transferList = task.kind === 'batch' && 'text' in task.batch ? [task.batch.text.buffer as ArrayBuffer] : [];
      const pool = await starting;
      const outcome: Outcome = await untilAborted(pool.run(task, { transferList }), death.signal).catch((error) => {
        throw failureOf(error);
      });
      return resultOf(outcome);
    },
    async close() {
      const pool = await starting;
      const threads = pool?.threads ?? [];
      // The pool passes its threads to `events.once`, which calls this if one of them fails while it is being ended.
      for (const thread of threads) (thread as { removeListener?: () => void }).removeListener ??= () => {};
      // This would wait for ever for a thread that has exited already.
      pool?.destroy().catch(() => {});
      await Promise.all(threads.map((thread) => thread.terminate()));
    },
  };
}
