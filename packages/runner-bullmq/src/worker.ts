import { setMaxListeners } from 'node:events';
import { isRowferryError, RowferryError } from '@rowferry/core';
import { failureOf, type Outcome, type Task, type TaskRunner, untilAborted } from '@rowferry/core/runtime';
import { type Job, WaitingError, Worker } from 'bullmq';
import { type Envelope, keyOfTask, PROTOCOL, pack, QUEUE, unpack } from './protocol.js';
import { connectRedis } from './redis.js';

export interface WorkerOptions {
  readonly url: string;
  /** How many tasks it does at a time. */
  readonly concurrency: number;
  /** After this long without a sign of life, BullMQ gives its tasks to another worker. */
  readonly stallMs: number;
  /** Checks and loads the job that a coordinator names. */
  load(job: unknown): Promise<TaskRunner>;
  /** Takes secrets out of a message, before it is stored in Redis. */
  mask(text: string): string;
  log(message: string): void;
}

const CHECK_MS = 500;
/** After a restart of Redis, a coordinator needs a moment to say again that it wants a task. */
const MISSES = 20;
/** A task that stalls is safe to repeat, so only one that keeps killing its workers is given up. */
const MOST_STALLS = 5;
const RUNS_KEPT = 32;

/** How long closing waits for the tasks to finish, and then for the rest to be rolled back and handed over. */
const FINISH_MS = 5000;
const HAND_OVER_MS = 2500;

/** Takes tasks until it is closed. Those that it cannot finish promptly then go to other workers. */
export async function startWorker({
  url,
  concurrency,
  stallMs,
  load,
  mask,
  log,
}: WorkerOptions): Promise<{ close(): Promise<void> }> {
  const { redis, prefix } = await connectRedis(url, log);
  const runs = new Map<string, Promise<TaskRunner>>();

  const closing = new AbortController();
  setMaxListeners(0, closing.signal);

  async function work(job: Job<Envelope>): Promise<Outcome> {
    const { protocol, run } = job.data;
    if (protocol !== PROTOCOL)
      throw new RowferryError('unsupported', 'A worker has another version of rowferry than the coordinator.');
    const unwanted = new AbortController();
    let [misses, rows, told] = [0, 0, 0];
    const check = async (): Promise<void> => {
      const state = await redis.get(keyOfTask(job.id as string));
      misses = state === null ? misses + 1 : 0;
      if (state === 'ended' || misses > MISSES) unwanted.abort();
      if (rows !== told) await job.updateProgress(rows);
      told = rows;
    };
    if ((await redis.get(keyOfTask(job.id as string))) !== 'wanted')
      throw new RowferryError('transient', 'No coordinator is waiting for the task.');
    if (!runs.has(run)) runs.set(run, load(job.data.job));
    const loading = runs.get(run) as Promise<TaskRunner>;
    if (runs.size > RUNS_KEPT) runs.delete(runs.keys().next().value as string);
    const task = unpack<Task>(job.data.task);
    const timer = setInterval(() => redis.status === 'ready' && check().catch(() => {}), CHECK_MS);
    const stop = (): void => unwanted.abort();
    closing.signal.addEventListener('abort', stop);
    try {
      closing.signal.throwIfAborted();
      const value = await (await loading)(task, unwanted.signal, (count) => {
        rows = count;
      });
      return { value };
    } catch (error) {
      const failure = failureOf(error, mask);
      // A coordinator that waits out outages does the waiting, since it can tell one from a wrong address.
      const waits = task.kind !== 'batch' && task.timeouts?.outageTimeoutMs !== undefined;
      if (waits && failure.error.absence) return failure;
      throw error;
    } finally {
      closing.signal.removeEventListener('abort', stop);
      clearInterval(timer);
    }
  }

  /** Only a transient error fails the BullMQ job, which is then tried again. Any other is the task's result. */
  async function process(job: Job<Envelope>, token?: string): Promise<string> {
    log(`Began task ${job.id}.`);
    try {
      const outcome = await work(job);
      const result = pack(outcome, "A partition's result");
      log('error' in outcome ? `Task ${job.id} failed: ${outcome.error.message}` : `Finished task ${job.id}.`);
      return result;
    } catch (error) {
      if (closing.signal.aborted) {
        await job.moveToWait(token);
        log(`Left task ${job.id} to another worker.`);
        throw new WaitingError();
      }
      const failure = failureOf(error, mask);
      log(`Task ${job.id} failed: ${failure.error.message}`);
      // The coordinator has reached the database, so it is worth another try, here or on another worker.
      if (isRowferryError(error, 'transient') || isRowferryError(error, 'connect'))
        throw new Error(failure.error.message);
      return pack(failure, 'An error');
    }
  }

  const options = {
    connection: redis,
    prefix,
    concurrency,
    lockDuration: stallMs,
    stalledInterval: Math.ceil(stallMs / 2),
    maxStalledCount: MOST_STALLS,
  };
  // Its errors are those of a lost connection or of a task that has gone to another worker. It recovers from both.
  const worker = new Worker<Envelope, string>(QUEUE, process, options).on('error', () => {});
  await worker.waitUntilReady();
  return {
    async close() {
      const timer = setTimeout(() => closing.abort(), FINISH_MS);
      const closed = worker.close(redis.status !== 'ready');
      await untilAborted(closed, AbortSignal.timeout(FINISH_MS + HAND_OVER_MS)).catch(() => {});
      clearTimeout(timer);
      closing.abort();
      redis.disconnect();
    },
  };
}
