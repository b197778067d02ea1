import type { RunContext } from '../contracts/index.js';
import { chunks } from './chunks.js';

/** Works through the items on `width` lanes. The first failure stops the run, and is thrown once every lane has ended. */
export async function forEachParallel<T>(
  context: RunContext,
  items: readonly T[],
  width: number,
  work: (item: T, index: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < items.length && !context.signal.aborted) {
      const index = next++;
      await work(items[index] as T, index).catch((error) => context.fail(error));
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, lane));
  context.signal.throwIfAborted();
}

export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Works through the items `count` at a time, and gives the results in order. The first failure is thrown at once. */
export async function mapSideBySide<T, R>(
  items: readonly T[],
  count: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  for (const some of chunks(items, count)) results.push(...(await Promise.all(some.map(work))));
  return results;
}

/** Undefined if the promise has not settled within this time. */
export function within<T>(milliseconds: number, promise: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), milliseconds);
    promise.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
