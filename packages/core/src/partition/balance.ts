import { rangesBetween, type Split, type Splittable } from '../contracts/index.js';
import type { Column } from '../model/index.js';
import { numberLine, partStarts } from './number-line.js';

/** With at most this many key values per row, equal widths keep every part under twice its share. */
const DENSE = 1.5;

/** Splits by the key into parts of about equal row counts, however the values are spread. */
export async function balanceByKey(source: Splittable, key: readonly Column[], count: number): Promise<Split[]> {
  const [first] = key as [Column];
  if (source.wholeKey && source.key.length === 1 && first.type.kind === 'integer' && source.estimatedRows) {
    const [low, high] = (await source.extremes(first))?.map(BigInt) ?? [];
    if (low === undefined || high === undefined) return [{ kind: 'all' }];
    const width = Number(high - low + 1n);
    // An estimate that is far above the width is no evidence: it counts rows that are gone.
    if (width <= source.estimatedRows * DENSE && source.estimatedRows <= width * DENSE) {
      return rangesBetween(
        key,
        partStarts(low, high, count)
          .slice(1)
          .map((start) => [String(start)]),
      );
    }
  }

  let step = Math.max(1, Math.ceil((await source.count()) / count));
  const line = key.length === 1 ? numberLine(first.type) : undefined;
  const boundaries: string[][] = [];
  let start: string[] | undefined;
  while (boundaries.length < count - 1) {
    const next = await source.seek(key, start, step);
    if (!next) break;
    if (String(next) === String(start)) {
      // One value fills a whole part, so look further.
      step *= 2;
      continue;
    }
    start = next;
    if (!line || line.place(next[0] as string) !== undefined) boundaries.push(next);
  }
  return rangesBetween(key, boundaries);
}
