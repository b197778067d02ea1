import { batchesOf } from '../batch/batch.js';
import type { Source } from './source.js';

export function iterableSource<T>(items: Iterable<T> | AsyncIterable<T>): Source<T> {
  const array = Array.isArray(items) ? (items as T[]) : undefined;
  return {
    name: 'rows',
    description: { rows: array?.length ?? null },
    open: async () => ({
      estimatedRows: array?.length,
      replayable: array !== undefined,
      partitions: [{}],
      read: () => batchesOf(items),
    }),
  };
}
