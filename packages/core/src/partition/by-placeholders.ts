import * as z from 'zod';
import { MAX_PARTITIONS, type Partitioner } from '../contracts/index.js';
import { parseOptions } from '../model/index.js';
import { partStarts } from './number-line.js';

const Bound = z
  .union([z.int(), z.bigint(), z.string().regex(/^-?\d+$/)], 'expected a whole number')
  .transform((bound) => BigInt(bound));

const Options = z
  .strictObject({ lower: Bound, upper: Bound, partitions: z.int().min(1).max(MAX_PARTITIONS) })
  .refine(({ lower, upper }) => !(lower > upper), 'lower is above upper');

/** For a query with two `?`, which take each partition's inclusive bounds. Rows outside `lower..upper` are not read. */
export function byPlaceholders(options: z.input<typeof Options>): Partitioner {
  const { lower, upper, partitions } = parseOptions(Options, options, 'byPlaceholders');
  return {
    description: { byPlaceholders: [String(lower), String(upper), partitions] },
    placeholders: 2,
    split: async () =>
      partStarts(lower, upper, partitions).map((start, i, starts) => ({
        kind: 'bounds',
        lower: String(start),
        upper: String((starts[i + 1] ?? upper + 1n) - 1n),
      })),
  };
}
