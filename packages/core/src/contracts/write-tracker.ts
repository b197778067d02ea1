import type { Batch, Reject, RowCounts, Text } from '../model/index.js';

/** Why a row is not stored, in terms of the table that the user knows. */
export interface Refusal {
  readonly reason: string;
  /** @internal The same with its advice as data, which a tracker of the first release does not know. */
  readonly original?: Text;
  readonly column?: string;
  readonly cause?: unknown;
}

/** One attempt at writing some rows. If the attempt fails, all that was recorded here is forgotten. */
export interface WriteTracker {
  readonly tally: RowCounts;
  /** For a batch that the target refused: runs the checks that were skipped, and gives the rows that pass. */
  screen(batch: Batch): Batch;
  /** Sets aside the single row of a batch. Throws the error that ends the run, unless rejects are kept. */
  refuse(row: Batch, why: Refusal): void;
  /** Hands over the rejects so far, to a sink that commits them with the rows. The rest are delivered after `write`. */
  takeRejects(): Reject[];
}
