import { resolve } from 'node:path';
import type { Report } from '@rowferry/core';
import { JobFailure, reportFailure } from '../errors/failure.js';
import { Interrupted, interruptible } from '../errors/interrupt.js';
import { loadJobModule } from '../job/load.js';
import { locate } from '../job/locate.js';
import type { Output } from '../output/output.js';
import { summarize } from '../reports/copy.js';
import { execute } from '../scale/execute.js';
import type { ScaleFlags } from '../scale/flags.js';

export interface RunFlags extends ScaleFlags {
  json?: boolean;
  quiet?: boolean;
}

/** A stream that has been started. */
interface Running {
  readonly done: PromiseLike<unknown>;
  stop(): unknown;
}

/** How long a failed job's timers and sockets may keep the process alive. */
const LINGER_MS = 1000;

function isRunning(value: unknown): value is Running {
  const candidate = value as Partial<Running> | undefined;
  return typeof candidate?.stop === 'function' && typeof candidate.done?.then === 'function';
}

function isReport(value: unknown): value is Report {
  const candidate = value as Partial<Report> | undefined;
  return typeof candidate?.ok === 'boolean' && Array.isArray(candidate.tables) && Array.isArray(candidate.warnings);
}

function drain(running: Running, signal: AbortSignal): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const stop = (): void => void (async () => running.stop())().catch(reject);
    running.done.then(resolve, reject);
    if (signal.aborted) stop();
    else signal.addEventListener('abort', stop);
  });
}

async function perform(job: string, args: string[], output: Output): Promise<unknown> {
  const located = (error: unknown): never => {
    throw locate(error, job);
  };
  // Work at the top level has no signal to heed, so Ctrl-C keeps its usual effect until that is over.
  const { default: main } = await loadJobModule(job).catch(located);
  const work = async (signal: AbortSignal): Promise<unknown> => {
    const given: unknown = await (typeof main === 'function' ? main({ args, signal }) : main);
    return isRunning(given) ? drain(given, signal) : given;
  };
  return interruptible(output, (signal) => work(signal).catch(located));
}

/** Runs a job module to its end, and shows the report that it gives. */
export async function runJob(job: string, args: string[], flags: RunFlags, output: Output): Promise<void> {
  const quit = (error: unknown): never => process.exit(reportFailure(error, output, flags.json === true));
  const stuck = (): never => quit(new JobFailure('job', `${job} waits for a promise that nothing is left to settle.`));
  process.argv = [process.argv[0], resolve(job), ...args];
  process.prependListener('uncaughtException', (error) =>
    quit(error instanceof Interrupted ? error : locate(error, job)),
  );
  process.prependOnceListener('beforeExit', stuck);
  try {
    const result = await execute({ module: job, args }, flags, output, () => perform(job, args, output));
    if (!isReport(result)) return;
    for (const warning of result.warnings) if (!output.log?.hasWarned(warning)) output.warn(warning);
    output.summary(result, flags.quiet ? [] : summarize(result));
    if (flags.json) output.json(result);
    if (!result.ok) process.exitCode = 1;
  } catch (error) {
    setTimeout(() => process.exit(), LINGER_MS).unref();
    throw error;
  } finally {
    process.off('beforeExit', stuck);
  }
}
