import { setTimeout as sleep } from 'node:timers/promises';
import type { RunContext } from '../contracts/index.js';
import { advise, isRowferryError, RowferryError, textOf } from '../model/index.js';

export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  await sleep(milliseconds, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/**
 * How many milliseconds to wait after a failed attempt, counted from 0: about 100, and twice as many each time up to
 * `longest`. The waits vary, so that those who failed together do not come back together.
 */
export const backoff = (attempt: number, longest = 10_000): number =>
  Math.min(100 * 2 ** attempt, longest) * (0.75 + Math.random() / 2);

/** Runs a step again after each transient error. */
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
      await pause(backoff(attempt), context.signal);
    }
  }
}

export function withRetriesIf<T>(context: RunContext, repeatable: boolean, step: () => Promise<T>): Promise<T> {
  return repeatable ? withRetries(context, step) : step();
}
