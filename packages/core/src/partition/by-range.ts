import * as z from 'zod';
import { MAX_PARTITIONS, type Partitioner, rangesBetween } from '../contracts/index.js';
import { formatDate, formatType, meantType, parseOptions, RowferryError, requireColumn } from '../model/index.js';
import { balanceByKey } from './balance.js';
import { numberLine, partStarts } from './number-line.js';

const Bound = z
  .union([z.string(), z.number(), z.bigint(), z.date()])
  .transform((bound) => (bound instanceof Date ? formatDate(bound) : String(bound)));

const Options = z.strictObject({
  column: z.string().min(1),
  partitions: z.int().min(1).max(MAX_PARTITIONS),
  lower: Bound.optional(),
  upper: Bound.optional(),
});

/**
 * Splits on a number, date or timestamp column. The bounds shape the partitions and never filter: rows outside them
 * and rows with NULL are read once. Bounds that are left out are looked up.
 */
export function byRange(options: z.input<typeof Options>): Partitioner {
  const parsed = parseOptions(Options, options, 'byRange');
  return {
    description: { byRange: parsed },
    async split(source) {
      const column = requireColumn(source.columns, parsed.column, source.name);
      const line = numberLine(meantType(column));
      if (!line) {
        const problem = `${source.name}.${column.name} is ${formatType(column.type)}`;
        throw new RowferryError('usage', `${problem}. Partition by a number, date or timestamp column.`);
      }
      const [lower, upper] = [parsed.lower, parsed.upper].map((bound) => {
        const place = bound === undefined ? undefined : line.place(bound);
        if (bound === undefined || place !== undefined) return place;
        throw new RowferryError('usage', `The bound "${bound}" is not a value of ${source.name}.${column.name}.`);
      });
      if (lower !== undefined && upper !== undefined && lower > upper) {
        throw new RowferryError('usage', `The lower bound ${parsed.lower} is above the upper bound ${parsed.upper}.`);
      }
      if (parsed.partitions === 1) return [{ kind: 'all' }];
      if (lower === undefined && upper === undefined && source.key[0] === column) {
        return balanceByKey(source, [column], parsed.partitions);
      }
      const found = lower === undefined || upper === undefined ? await source.extremes(column) : undefined;
      const low = lower ?? (found && line.place(found[0]));
      const high = upper ?? (found && line.place(found[1]));
      if (low === undefined || high === undefined || low > high) return [{ kind: 'all' }];
      const starts = partStarts(low, high, parsed.partitions).slice(1);
      return rangesBetween(
        [column],
        starts.map((start) => [line.spell(start)]),
      );
    },
  };
}
