import { setTimeout as sleep } from 'node:timers/promises';
import type { RunContext } from '../contracts/context.js';
import { isRowferryError, RowferryError, textOf } from '../model/error.js';
import { advise } from '../model/message.js';

export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  await sleep(milliseconds, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/** Runs a step again after each transient error, waiting about twice as long every time. */
export async function withRetries<T>(context: RunContext, step: () => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    context.signal.throwIfAborted();
    try {
      return await step();
    } catch (error) {
      context.signal.throwIfAborted();
      if (!isRowferryError(error, 'transient')) throw error;
      if (attempt >= context.settings.retries) {
        if (attempt === 0) throw error;
        throw new RowferryError('transient', advise`${textOf(error)} Gave up after ${attempt + 1} tries.`, {
          cause: error,
        });
      }
      context.warn(advise`${textOf(error)} Trying again.`);
      await pause(Math.min(100 * 2 ** attempt, 10_000) * (0.75 + Math.random() / 2), context.signal);
    }
  }
}
