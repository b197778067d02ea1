import type { Source } from '../contracts/index.js';
import { derive, shapeOf } from './derive.js';

/** The first rows, in the order of their partitions. The result is one partition. */
export function limit<T>(source: Source<T>, most: number): Source<T> {
  const pushed = source.pushdown?.includes('limit');
  return derive(source, {
    name: `limit(${most})${pushed ? ', by the source' : ''}`,
    gathers: 'limit',
    passes: ['columns', 'limit'],
    async open(openUpstream, request) {
      const reader = await openUpstream(
        pushed ? { ...request, limit: Math.min(most, request.limit ?? most) } : request,
      );
      const { replayable, partitions, count } = reader;
      return {
        ...shapeOf(reader),
        replayable,
        estimatedRows: Math.min(most, reader.estimatedRows ?? most),
        partitions: [{}],
        explain: () => partitions.map((partition) => reader.explain?.(partition) ?? '').join('; '),
        count:
          count &&
          (async () => {
            let total = 0;
            for (const partition of partitions) if (total < most) total += await count.call(reader, partition);
            return Math.min(total, most);
          }),
        async *read(_, rejectRow) {
          let left = most;
          for (const partition of partitions) {
            if (left === 0) return;
            // A source that stops by itself is read to its end, which lets its connection be used again.
            const stopsItself = pushed && left === most;
            for await (const batch of reader.read(partition, rejectRow)) {
              if (left === 0) return;
              yield batch.size > left ? batch.slice(0, left) : batch;
              left -= Math.min(left, batch.size);
              if (left === 0 && !stopsItself) return;
            }
          }
        },
      };
    },
  });
}
