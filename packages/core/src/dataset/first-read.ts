import type { RejectRow, RunContext } from '../contracts/index.js';

/**
 * Work that has to be finished before any partition can be read. It starts at the first read, by when every source of
 * the run is open. The rows that it sets aside are reported with the partition that is marked `first`.
 */
export function onFirstRead<R>(
  context: RunContext,
  work: (rejectRow: RejectRow) => Promise<R>,
): (rejectRow: RejectRow, first: boolean) => Promise<R> {
  const aside: Parameters<RejectRow>[] = [];
  let result: Promise<R> | undefined;
  return async (rejectRow, first) => {
    result ??= work(context.settings.rejects === undefined ? rejectRow : (...reject) => void aside.push(reject));
    const value = await result;
    if (first) for (const reject of aside) rejectRow(...reject);
    return value;
  };
}
