import { once } from 'node:events';
import { copy, type Database, RowferryError } from '@rowferry/core';
import { type TaskRunner, taskRunner } from '@rowferry/core/runtime';
import { parseEndpoint } from '../endpoints/endpoint.js';
import type { Role } from '../flags/file-formats.js';
import type { Output } from '../output/output.js';
import { maskPasswords } from '../output/passwords.js';
import { loadRunner } from '../scale/fleet.js';
import { type CopyJob, digestOf, insideFolder, type ModuleJob, replayModule } from '../scale/job.js';

export interface WorkerFlags {
  redis: string;
  concurrency?: number;
  stallAfter?: number;
}

const refusal = (reason: string): RowferryError =>
  new RowferryError('unsupported', `A worker refused the job: ${reason}`);

async function serverAt(argument: string, role: Role): Promise<Database> {
  try {
    const end = await parseEndpoint(argument, role);
    const database = end.format ? undefined : await end.open();
    if (database?.driver.remote) return database;
  } catch (error) {
    throw refusal((error as Error).message);
  }
  throw refusal(`${role} is not a database server.`);
}

async function load(job: ModuleJob | CopyJob): Promise<TaskRunner> {
  if (!('module' in job)) {
    const [from, to] = [await serverAt(job.from, 'FROM'), await serverAt(job.to, 'TO')];
    return taskRunner(() => copy(from, to));
  }
  if (insideFolder(job.module) === undefined)
    throw refusal(`${job.module} is not in the folder that it was started in.`);
  if (digestOf(job.module) !== job.digest)
    throw refusal(`its ${job.module}, or a file that this imports, differs from the coordinator's.`);
  return taskRunner(() => replayModule(job));
}

export async function runWorker(
  { redis, concurrency = 1, stallAfter = 30 }: WorkerFlags,
  output: Output,
  signal: AbortSignal,
): Promise<void> {
  const { startWorker } = await loadRunner();
  const log = (message: string): void => output.note(message);
  const worker = await startWorker({
    url: redis,
    concurrency,
    stallMs: stallAfter * 1000,
    load: (job) => load(job as CopyJob),
    mask: maskPasswords,
    log,
  });
  log('Waiting for work.');
  if (!signal.aborted) await once(signal, 'abort');
  await worker.close();
  // A job that was left at its action may have timers or sockets of its own.
  setTimeout(() => process.exit(), 1000).unref();
}
