import { constants } from 'node:os';
import type { Output } from '../output/output.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** Under npm or npx one Ctrl-C arrives twice: from the terminal, and passed on by the parent. */
const ECHO_MS = 100;

/** The process ends this long after a signal, whatever it is waiting for. A run gives up its clean-up sooner. */
const DEADLINE_MS = 9000;
const WHAT_IS_LEFT =
  'What was not committed is rolled back. The next run clears any working tables, and a stream goes on from its checkpoint.';

/** Work that ended because of a signal. `cause` is what it threw. */
export class Interrupted extends Error {
  constructor(
    readonly status: number,
    cause: unknown,
  ) {
    super('Interrupted.', { cause });
  }
}

/** Does work that a first signal aborts. A second ends the process, and so does the deadline. Work that finishes all the same has succeeded. */
export async function interruptible<T>(output: Output, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let first: { status: number; at: number } | undefined;
  let outcome: 'succeeded' | 'failed' | undefined;
  const onDeadline = (status: number): void => {
    // Only some timer or socket is keeping the process alive.
    if (outcome) process.exit(outcome === 'failed' ? status : process.exitCode);
    throw new Interrupted(status, new Error(`Quit, since stopping took over ${DEADLINE_MS / 1000} s. ${WHAT_IS_LEFT}`));
  };
  const onSignal = (name: NodeJS.Signals): void => {
    const status = 128 + constants.signals[name];
    if (!first) {
      first = { status, at: performance.now() };
      if (output.columns !== undefined) output.note('Stopping. Press Ctrl-C again to quit without cleaning up.');
      setTimeout(onDeadline, DEADLINE_MS, status).unref();
      controller.abort();
    } else if (performance.now() - first.at > ECHO_MS) {
      // Nothing catches this but the process's handler, which reports it and exits.
      throw new Interrupted(
        status,
        new Error('Quit without cleaning up. The next run on the table clears what is left.'),
      );
    }
  };

  for (const name of SIGNALS) process.on(name, onSignal);
  try {
    const result = await work(controller.signal);
    outcome = 'succeeded';
    return result;
  } catch (error) {
    outcome = 'failed';
    throw first ? new Interrupted(first.status, error) : error;
  } finally {
    for (const name of SIGNALS) process.off(name, onSignal);
  }
}
