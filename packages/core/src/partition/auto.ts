import * as z from 'zod';
import { MAX_PARTITIONS, type Partitioner, type Splittable } from '../contracts/index.js';
import { advise, parseOptions } from '../model/index.js';
import { balanceByKey } from './balance.js';
import { numberLine } from './number-line.js';

/** Below this, a second connection costs more than it gains. */
export const SMALL_TABLE = 50_000;
/** A retry or a resumed run repeats about this many rows per connection at most. */
const ROWS_PER_PARTITION = 250_000;
const MOST_BY_DEFAULT = 1024;

const Options = z.strictObject({ partitions: z.int().min(1).max(MAX_PARTITIONS).optional() });

async function chooseCount(source: Splittable): Promise<number> {
  if ((source.estimatedRows ?? 0) < SMALL_TABLE && (await source.count(SMALL_TABLE)) < SMALL_TABLE) return 1;
  const wanted = Math.max(2, Math.min((source.estimatedRows ?? 0) / ROWS_PER_PARTITION, MOST_BY_DEFAULT));
  // Whole rounds, so that no connection idles through the last one.
  return Math.max(1, Math.round(wanted / source.readers)) * source.readers;
}

/** The default: splits by primary key or by where rows are stored, evenly under skew. A small table stays whole. */
export function auto(options: z.input<typeof Options> = {}): Partitioner {
  const { partitions } = parseOptions(Options, options, 'auto');
  return {
    description: { auto: partitions ?? null },
    async split(source) {
      const { key } = source;
      const count = partitions ?? (source.stored ? await chooseCount(source) : 1);
      if (count === 1) return [{ kind: 'all' }];
      // Rows tend to be stored in the order of a numeric or dated key. In any other order they are read at random.
      const inStoredOrder = key[0] && numberLine(key[0].type);
      const physical = inStoredOrder ? undefined : await source.physical(count);
      if (physical) return physical;
      if (key.length > 0) return balanceByKey(source, key, count);
      source.warn(
        advise`${source.name} has no key to split on, so it is read whole. Pass ${{ option: 'partitioner', placeholder: 'COLUMN' }} to split it.`,
      );
      return [{ kind: 'all' }];
    },
  };
}
