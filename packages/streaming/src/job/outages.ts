import type { RunOptions } from '@rowferry/core';
import type { Source } from '@rowferry/core/connector';
import { materialize, type OwnedContext } from '@rowferry/core/runtime';
import type { SourceContext } from '../sources/source.js';

/** How long a job that is to stop still waits for a connection. */
const GRACE_MS = 2000;
const WATCH_MS = 100;
/** A job's `retries` are those of its transactions, so a read has the tries of any other run. */
const READ_RETRIES = 6;

/** Reads sources in runs of their own, which know what servers the job has reached. */
export function readerFor(job: OwnedContext, options: RunOptions): SourceContext['read'] {
  return <T>(source: Source<T>) => {
    const { name, description } = source;
    const open: Source<T>['open'] = (context, request) =>
      source.open(
        Object.assign(context, { reached: job.reached, awaited: job.awaited, stopping: job.stopping }),
        request,
      );
    return materialize(
      { name, description, open },
      { ...options, retries: READ_RETRIES, signal: job.signal, onWarning: job.warn },
    );
  };
}

/** Calls back when a job that is `stopping` is held up by a server that is away. Call the result to end the watch. */
export function watchStop(job: OwnedContext, stopping: AbortSignal, onStuck: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  const watch = (): void => {
    const stoppedAt = performance.now();
    timer = setInterval(() => {
      if (performance.now() - Math.max(stoppedAt, Math.min(...job.awaited.values())) >= GRACE_MS) onStuck();
    }, WATCH_MS);
  };
  if (stopping.aborted) watch();
  stopping.addEventListener('abort', watch);
  return () => {
    stopping.removeEventListener('abort', watch);
    clearInterval(timer);
  };
}
