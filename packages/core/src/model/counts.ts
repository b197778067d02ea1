import type { Cell } from './batch/text.js';
import type { ConversionCount, TableReport } from './report.js';

/** A row that was set aside. */
export interface Reject {
  readonly table: string;
  /** The column or columns at fault, or null if the target did not say. */
  readonly column: string | null;
  readonly reason: string;
  /** Its values as canonical text. */
  readonly row: Readonly<Record<string, Cell>>;
}

/** What an upsert did with the rows that were neither rejected nor superseded. */
export interface UpsertCounts {
  inserted: number;
  updated: number;
  unchanged: number;
}

/** What became of some rows. It is plain JSON, so that a sink can commit it along with them. */
export interface RowCounts {
  read: number;
  rejected: number;
  /** Rows of an upsert that lost to a later version of the same key. */
  superseded: number;
  /** Set by the step that merges all of an upsert's rows, if it can tell. */
  upserted?: UpsertCounts;
  conversions: ConversionCount[];
}

export const emptyCounts = (): RowCounts => ({ read: 0, rejected: 0, superseded: 0, conversions: [] });

export function sumCounts(all: Iterable<RowCounts>): RowCounts {
  const sum = emptyCounts();
  for (const counts of all) {
    sum.read += counts.read;
    sum.rejected += counts.rejected;
    sum.superseded += counts.superseded;
    if (counts.upserted) {
      sum.upserted ??= { inserted: 0, updated: 0, unchanged: 0 };
      sum.upserted.inserted += counts.upserted.inserted;
      sum.upserted.updated += counts.upserted.updated;
      sum.upserted.unchanged += counts.upserted.unchanged;
    }
    for (const conversion of counts.conversions) addConversion(sum, conversion);
  }
  return sum;
}

export function addConversion(counts: RowCounts, { column, conversion, count }: ConversionCount): void {
  const entry = counts.conversions.find((known) => known.column === column && known.conversion === conversion);
  if (entry) entry.count += count;
  else counts.conversions.push({ column, conversion, count });
}

/** Counts as a report has them. */
export function reportCounts({
  read,
  rejected,
  superseded,
  upserted,
  conversions,
}: RowCounts): Omit<TableReport, 'name' | 'status' | 'partitions'> {
  return {
    rowsRead: read,
    rowsWritten: read - rejected,
    rowsRejected: rejected,
    rowsSuperseded: superseded,
    ...(upserted && {
      rowsInserted: upserted.inserted,
      rowsUpdated: upserted.updated,
      rowsUnchanged: upserted.unchanged,
    }),
    conversions,
  };
}
