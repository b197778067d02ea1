import { constants } from 'node:os';
import type { Output } from '../output/output.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;
/** Under npm or npx one Ctrl-C arrives twice: from the terminal, and passed on by the parent. */
const ECHO_MS = 100;

/** Work that ended because of a signal. `cause` is what it threw. */
export class Interrupted extends Error {
  constructor(
    readonly status: number,
    cause: unknown,
  ) {
    super('Interrupted.', { cause });
  }
}

/** Does work that a first signal aborts. A second ends the process. Work that finishes all the same has succeeded. */
export async function interruptible<T>(output: Output, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  let first: { status: number; at: number } | undefined;
  const onSignal = (name: NodeJS.Signals): void => {
    const status = 128 + constants.signals[name];
    if (!first) {
      first = { status, at: performance.now() };
      if (output.columns !== undefined) output.note('Stopping. Press Ctrl-C again to quit without cleaning up.');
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
    return await work(controller.signal);
  } catch (error) {
    throw first ? new Interrupted(first.status, error) : error;
  } finally {
    for (const name of SIGNALS) process.off(name, onSignal);
  }
}
