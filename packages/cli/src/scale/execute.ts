import { availableParallelism } from 'node:os';
import { coordinate, type TimeoutOptions, timeoutMs } from '@rowferry/core/runtime';
import { UsageError } from '../errors/usage.js';
import type { Output } from '../output/output.js';
import { maskPasswords } from '../output/passwords.js';
import type { ScaleFlags } from './flags.js';
import { loadRunner } from './fleet.js';
import { type CopyJob, digestOf, insideFolder, type ModuleJob } from './job.js';
import { threadExecutor } from './threads.js';

/** By default, a copy starts threads only for a table of more than this many batches, each about a megabyte. */
const BATCHES_WORTH_THREADS = 16;
const MOST_THREADS_BY_DEFAULT = 4;
const DEFAULT_RETRIES = 6;

function forFleet(job: ModuleJob | CopyJob): ModuleJob | CopyJob {
  const words = 'module' in job ? job.args : [job.from, job.to];
  if (words.some((word) => maskPasswords(word) !== word))
    throw new UsageError(
      'With --redis, no argument may hold a password, since it would be stored there. Use env:NAME or process.env, which each worker looks up itself.',
    );
  if (!('module' in job)) return job;
  const module = insideFolder(job.module);
  if (module === undefined)
    throw new UsageError(
      'With --redis, JOB is a file inside the current folder. Workers find it by the same path from theirs.',
    );
  return { ...job, module, digest: digestOf(module) };
}

/** Does a job's work in this thread, on threads or on a fleet, as the flags say. */
export async function execute<T>(
  job: ModuleJob | CopyJob,
  flags: ScaleFlags & TimeoutOptions & { retries?: number },
  output: Output,
  work: () => Promise<T>,
): Promise<T> {
  const module = 'module' in job ? job : undefined;
  // Each thread runs a module again, which only its author can allow. One core is left to this thread.
  const threads = flags.threads ?? (module ? 1 : Math.min(availableParallelism() - 1, MOST_THREADS_BY_DEFAULT));
  if (flags.redis === undefined && threads <= 1) return work();
  const executor =
    flags.redis === undefined
      ? threadExecutor(threads, flags.threads === undefined ? BATCHES_WORTH_THREADS : 0, module)
      : await (await loadRunner()).connectFleet({
          url: flags.redis,
          job: forFleet(job),
          retries: flags.retries ?? DEFAULT_RETRIES,
          silenceTimeoutMs: flags.silenceTimeout && timeoutMs(flags.silenceTimeout, '--silence-timeout'),
          warn: output.warn,
        });
  try {
    return await coordinate(executor, work);
  } finally {
    await executor.close();
  }
}
