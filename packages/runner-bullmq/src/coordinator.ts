import { randomUUID } from 'node:crypto';
import { RowferryError } from '@rowferry/core';
import { advise, messageOf, option } from '@rowferry/core/connector';
import { backoff, type Executor, type Outcome, pause, resultOf, untilAborted } from '@rowferry/core/runtime';
import { Queue, QueueEvents } from 'bullmq';
import { type Envelope, keyOfTask, PROTOCOL, pack, QUEUE, SILENCE_MS, unpack } from './protocol.js';
import { connectRedis } from './redis.js';

export interface FleetOptions {
  readonly url: string;
  /** JSON that tells a worker which job to load. It is stored in Redis, so it must hold no secret. */
  readonly job: unknown;
  /** How often a task is tried again after a transient error. */
  readonly retries: number;
  /** How long a command may go unanswered before its connection is replaced. The default is 30 s. */
  readonly silenceTimeoutMs?: number;
  warn(message: string): void;
}

export interface FleetExecutor extends Executor {
  close(): Promise<void>;
}

/** How long workers that are just starting are waited for. */
const GRACE_MS = 3000;
/** How long finding them may take, with a Redis that is slow or has just gone. */
const START_MS = 30_000;
/** Events only make things prompt. Asking this often covers those that are lost with a connection. */
const POLL_MS = 1000;
/** The jobs of a coordinator that was killed are removed after this many seconds. */
const KEEP = { age: 3600 };

/** Says what to check if no worker is listening. Redis lists the clients of all its databases together. */
async function lackOfWorkers(queue: Pick<Queue, 'getWorkers'>, db: number): Promise<string | undefined> {
  // Where Redis does not let its clients be listed, only a task that nobody takes can tell.
  const workers = await queue.getWorkers().catch(() => undefined);
  const numbers = new Set(workers?.map((worker) => Number(worker.db ?? db)));
  if (!workers || numbers.has(db)) return undefined;
  if (numbers.size === 0) return 'No worker is listening. Start one with: rowferry worker --redis URL';
  const problem = `No worker is listening on database ${db} of this Redis, only on database ${[...numbers].join(' and ')}`;
  return `${problem}. Give the workers and this command the same number at the end of --redis URL`;
}

const NOT_TAKEN =
  'No worker has taken a partition. Check that one is running, with the same host, port and database number in --redis URL';

function gaveUp(problem: string, limitMs: number): RowferryError {
  const advice = advise`Raise ${option('outageTimeout')} to wait longer.`;
  return new RowferryError('transient', advise`${problem}. Gave up after waiting ${limitMs / 1000} s. ${advice}`);
}

/** An executor whose tasks are BullMQ jobs. It fails unless a worker is listening. */
export async function connectFleet({
  url,
  job,
  retries,
  silenceTimeoutMs,
  warn,
}: FleetOptions): Promise<FleetExecutor> {
  const { redis, prefix, db, duplicate, downFor } = await connectRedis(url, warn, silenceTimeoutMs);
  const queue = new Queue<Envelope, string>(QUEUE, { connection: redis, prefix }).on('error', () => {});
  const listening = duplicate();
  const events = new QueueEvents(QUEUE, { connection: listening, prefix }).on('error', () => {});
  const watchers = new Map<string, { wake(): void; onProgress?(rows: number): void }>();
  events.on('progress', ({ jobId, data }) => watchers.get(jobId)?.onProgress?.(Number(data)));
  for (const end of ['completed', 'failed'] as const)
    events.on(end, ({ jobId }: { jobId: string }) => watchers.get(jobId)?.wake());
  events.on(
    'stalled',
    ({ jobId }) => watchers.has(jobId) && warn('A worker has died or stalled, so its partition goes to another.'),
  );

  const beat = (id: string, state: 'wanted' | 'ended'): Promise<unknown> =>
    redis.set(keyOfTask(id), state, 'PX', SILENCE_MS);
  const close = async (): Promise<void> => {
    const goodbye = Promise.all([redis.ping(), events.close(), queue.close()]);
    await untilAborted(goodbye, AbortSignal.timeout(2000)).catch(() => {});
    for (const connection of [redis, listening]) connection.disconnect();
    void events.disconnect().catch(() => {});
  };

  async function awaitWorkers(): Promise<string | undefined> {
    await events.waitUntilReady();
    for (const deadline = Date.now() + GRACE_MS; ; await pause(100)) {
      const lack = await lackOfWorkers(queue, db);
      if (lack === undefined || Date.now() >= deadline) return lack;
    }
  }
  const lack = await untilAborted(awaitWorkers(), AbortSignal.timeout(START_MS)).catch(
    (error) => `Redis has stopped answering: ${messageOf(error)}`,
  );
  if (lack !== undefined) {
    await close();
    throw new RowferryError('connect', lack);
  }

  /** Why a task that is waiting will not be taken, unless it is only that the workers are busy. */
  const obstacle = async (): Promise<string | undefined> =>
    (await lackOfWorkers(queue, db)) ?? ((await queue.getActiveCount()) === 0 ? NOT_TAKEN : undefined);
  let warned = 0;

  /** Sees a job to its end. Redis may come back from a restart without it. */
  async function follow(
    id: string,
    data: Envelope,
    outageTimeoutMs: number,
    signal: AbortSignal,
    onProgress?: (rows: number) => void,
  ): Promise<string> {
    const options = {
      jobId: id,
      attempts: retries + 1,
      // BullMQ does the doubling, on whichever worker failed.
      backoff: { type: 'exponential', delay: Math.round(backoff(0)) },
      removeOnComplete: KEEP,
      removeOnFail: KEEP,
    };
    for (let idle = 0; ; ) {
      const woken = new AbortController();
      watchers.set(id, { wake: () => woken.abort(), onProgress });
      const state = await queue.getJobState(id);
      signal.throwIfAborted();
      const found = state === 'completed' || state === 'failed' ? await queue.getJob(id) : undefined;
      if (found && state === 'completed') return found.returnvalue;
      if (found)
        throw new RowferryError('transient', `${found.failedReason} Gave up after ${found.attemptsMade} tries.`);
      await beat(id, 'wanted');
      if (state === 'unknown') await queue.add('task', data, options);
      const reason = state === 'waiting' ? await obstacle() : undefined;
      idle = reason === undefined ? 0 : idle + POLL_MS;
      if (reason !== undefined && idle > Math.max(GRACE_MS, outageTimeoutMs)) throw gaveUp(reason, outageTimeoutMs);
      if (idle === GRACE_MS && Date.now() - warned > SILENCE_MS) {
        warned = Date.now();
        warn(`${reason}. Waiting for one.`);
      }
      await pause(POLL_MS, woken.signal).catch(() => {});
    }
  }

  const run = randomUUID();
  let count = 0;
  return {
    reach: 'machines',
    close,
    async run(task, signal, onProgress) {
      const id = `${run}-${count++}`;
      const data: Envelope = {
        protocol: PROTOCOL,
        run,
        job,
        task: pack(task, "A task, with the results of the job's earlier actions,"),
      };
      const { outageTimeoutMs = Infinity } = (task.kind !== 'batch' && task.timeouts) || {};
      const outage = new AbortController();
      const timer = setInterval(() => {
        if (downFor() >= outageTimeoutMs) outage.abort(gaveUp('Redis is away', outageTimeoutMs));
      }, POLL_MS);
      const stop = AbortSignal.any([signal, outage.signal]);
      try {
        return resultOf(unpack<Outcome>(await untilAborted(follow(id, data, outageTimeoutMs, stop, onProgress), stop)));
      } finally {
        clearInterval(timer);
        watchers.get(id)?.wake();
        watchers.delete(id);
        // A worker that still has the task would hold the working tables that a failed run is about to drop.
        beat(id, 'ended').catch(() => {});
        queue.remove(id).catch(() => {});
      }
    },
  };
}
