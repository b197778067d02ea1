import { setTimeout as sleep } from 'node:timers/promises';
import type { RunContext } from '../contracts/index.js';
import { advise, isRowferryError, RowferryError, textOf } from '../model/index.js';
import { announceRetry } from './events.js';
import { absenceOf, Outage } from './outage.js';

export async function pause(milliseconds: number, signal?: AbortSignal): Promise<void> {
  await sleep(milliseconds, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

/**
 * How many milliseconds to wait after a failed attempt, counted from 0: about 100, and twice as many each time up to
 * `longest`. The waits vary, so that those who failed together do not come back together.
 */
export const backoff = (attempt: number, longest = 10_000): number =>
  Math.min(100 * 2 ** attempt, longest) * (0.75 + Math.random() / 2);

/** The longest wait between tries during an outage, which is how late its end may be noticed. */
const OUTAGE_POLL_MS = 1000;

/** Runs a step again for as long as it finds its server away, until the run's `outageTimeout` or the signal. */
export async function throughOutage<T>(
  context: RunContext,
  step: () => Promise<T>,
  signal = context.signal,
): Promise<T> {
  const { outageTimeoutMs } = context.settings;
  let outage: Outage | undefined;
  for (let attempt = 0; ; attempt++) {
    try {
      return await step();
    } catch (error) {
      const away = isRowferryError(error, 'transient') && absenceOf(error) === 'away';
      if (!away || outageTimeoutMs === undefined || signal.aborted) throw error;
      outage ??= new Outage(context, outageTimeoutMs);
      outage.endure(textOf(error), error);
      const wait = backoff(attempt, OUTAGE_POLL_MS);
      announceRetry(context, attempt + 1, error as RowferryError, wait);
      await pause(wait, signal);
    }
  }
}

const voluntary = new WeakSet<object>();

/** Marks the transient error of a step that gave way to others, and that limits its own tries. They count as no retries. */
export const markVoluntary = (error: unknown): void => void voluntary.add(error as object);

/** Runs a step again after each transient error. The tries that find a server away are not counted. */
export async function withRetries<T>(context: RunContext, step: () => Promise<T>): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    context.signal.throwIfAborted();
    try {
      return await throughOutage(context, step);
    } catch (error) {
      context.signal.throwIfAborted();
      if (!isRowferryError(error, 'transient') || absenceOf(error) === 'given up') throw error;
      if (voluntary.has(error)) {
        attempt--;
        continue;
      }
      if (attempt >= context.settings.retries) {
        if (attempt === 0) throw error;
        throw new RowferryError('transient', advise`${textOf(error)} Gave up after ${attempt + 1} tries.`, {
          cause: error,
        });
      }
      context.warn(advise`${textOf(error)} Trying again.`);
      const wait = backoff(attempt);
      announceRetry(context, attempt + 1, error, wait);
      await pause(wait, context.signal);
    }
  }
}

export function withRetriesIf<T>(context: RunContext, repeatable: boolean, step: () => Promise<T>): Promise<T> {
  return repeatable ? withRetries(context, step) : step();
}
