import type { Batch } from '../model/batch/batch.js';
import type { Cell } from '../model/batch/text.js';
import type { ConversionCount, TableReport } from '../model/report.js';

/** A row that was set aside. */
export interface Reject {
  readonly table: string;
  /** The column or columns at fault, or null if the target did not say. */
  readonly column: string | null;
  readonly reason: string;
  /** Its values as canonical text. */
  readonly row: Readonly<Record<string, Cell>>;
}

/** What became of some rows. It is plain JSON, so that a sink can commit it along with them. */
export interface Tally {
  read: number;
  rejected: number;
  /** Rows of an upsert that lost to a later version of the same key. */
  superseded: number;
  conversions: ConversionCount[];
}

export const emptyTally = (): Tally => ({ read: 0, rejected: 0, superseded: 0, conversions: [] });

export function addTallies(tallies: Iterable<Tally>): Tally {
  const sum = emptyTally();
  for (const tally of tallies) {
    sum.read += tally.read;
    sum.rejected += tally.rejected;
    sum.superseded += tally.superseded;
    for (const conversion of tally.conversions) addConversion(sum, conversion);
  }
  return sum;
}

export function addConversion(tally: Tally, { column, conversion, count }: ConversionCount): void {
  const entry = tally.conversions.find((known) => known.column === column && known.conversion === conversion);
  if (entry) entry.count += count;
  else tally.conversions.push({ column, conversion, count });
}

/** One attempt at writing some rows. If the attempt fails, all that was recorded here is forgotten. */
export interface Load {
  readonly tally: Tally;
  /** For a batch that the target refused: runs the checks that were skipped, and gives the rows that pass. */
  screen(batch: Batch): Batch;
  /** Sets aside the single row of a batch. Throws the error that ends the run, unless rejects are kept. */
  refuse(row: Batch, why: { reason: string; column?: string; cause?: unknown }): void;
  /** Hands over the rejects so far, to a sink that commits them with the rows. The rest are delivered after `write`. */
  takeRejects(): Reject[];
}

/** A tally as a report has it. */
export function countsOf({
  read,
  rejected,
  superseded,
  conversions,
}: Tally): Omit<TableReport, 'name' | 'status' | 'partitions'> {
  return {
    rowsRead: read,
    rowsWritten: read - rejected,
    rowsRejected: rejected,
    rowsSuperseded: superseded,
    conversions,
  };
}
