import type { Batch } from '../model/batch/batch.js';
import type { Reject, RowCounts } from '../model/counts.js';
import type { Column, Json, Schema, TableName } from '../model/schema/types.js';
import type { RunContext } from './context.js';
import type { Partition } from './partitioner.js';
import type { Transactional } from './transactional.js';
import type { WriteTracker } from './write-tracker.js';

export type Mode = 'create' | 'append' | 'replace' | 'upsert' | 'skip';

export const MODES = ['create', 'append', 'replace', 'upsert', 'skip'] as const satisfies Mode[];

/** Where rows go. Making one connects to nothing. */
export interface Sink {
  /** Identifies the database, if it is one, so that a source in the same database shares its connection limit. */
  readonly database?: string;
  /** What the target holds is replaced, so an input with nothing in it is refused. */
  readonly replaces?: boolean;
  /** @internal It only ever fills a new target, which nobody sees unless the run succeeds. */
  readonly disposable?: boolean;
  /** For a sink that can commit rows together with a stream's checkpoint. */
  transactional?(context: RunContext): Transactional;
  /** Checks the target against the request and prepares it. If it throws, it leaves nothing behind. */
  open(context: RunContext, request: WriteRequest): Promise<Writer>;
  /** On another machine: a writer for some partitions of a write that is open, given its `shared.state`. */
  join?(context: RunContext, request: WriteRequest, state: Json): Promise<Writer>;
}

export interface WriteRequest {
  readonly schema: Schema;
  /** The schema was told from the first rows, so later ones may have more properties. */
  readonly inferred?: boolean;
  /** Set for each batch of a stream. A batch that is run again has the same time, and should replace its first output. */
  readonly batchTime?: number;
  /** The source's table, if it has one. */
  readonly table?: TableName;
  readonly partitions: readonly Partition[];
  /** A digest of everything that decides which rows arrive. */
  readonly job: string;
}

/** A sink for the length of one run: `write` for each partition, then `publish`, or `abort` at any point. */
export interface Writer {
  /** The target, for messages and the report. */
  readonly name: string;
  /**
   * For each column of the request, the column that takes it, or undefined if it is left out. Every value is fitted
   * to these types before the writer sees it. By default the columns are taken as they come.
   */
  readonly columns?: readonly (Column | undefined)[];
  /** For an inferred schema: more columns that rows may have a property for. `columns` then covers these too. */
  readonly spare?: readonly Column[];
  /** The target refuses an oddity that it does not hold, so nobody needs to look for one beforehand. */
  readonly strict?: boolean;
  /** How many partitions it can write at once. With the default of 1, they come in order. */
  readonly concurrency?: number;
  /** It is done with the bytes of each batch when it asks for the next, so their memory can be used again. */
  readonly forgets?: boolean;
  /** After a failed `write`, the same partition can be written again without doubling a row. */
  readonly retryable?: boolean;
  /** `abort` undoes all that was written. */
  readonly atomic?: boolean;
  /** There is nothing to write. */
  readonly skipped?: boolean;
  /** The plan of the run that is being continued, and its finished partitions by number. */
  readonly resumed?: { readonly partitions: readonly Partition[]; readonly done: ReadonlyMap<number, RowCounts> };
  /** For a write that other machines can join. `written` is told of each partition that one of them has committed. */
  readonly shared?: { readonly state: Json; written(partition: number, tally: RowCounts): void };
  /** Writes one partition. If an earlier attempt turns out to have committed it, returns that attempt's tally. */
  write(partition: number, batches: AsyncIterable<Batch>, tracker: WriteTracker): Promise<RowCounts | undefined>;
  /**
   * @internal A faster `write`, which cannot tell which row the target refuses. It then gives `refused`, with nothing of
   * the partition written. It also takes batches in its native `format`.
   */
  readonly bulk?: {
    readonly format: string | undefined;
    write(
      partition: number,
      batches: AsyncIterable<Batch>,
      tracker: WriteTracker,
    ): Promise<RowCounts | undefined | 'refused'>;
  };
  /** Makes the rows visible. A sink that checks rows only now refuses them through a new load, and returns its tally. */
  publish(newTracker: () => WriteTracker): Promise<RowCounts | undefined>;
  /** After `publish`, the rejects that it took from the loads. */
  rejects?(): AsyncIterable<Reject>;
  /** The last call of a successful run: removes what was kept for resuming. */
  finish?(): Promise<void>;
  /** Undoes what it can. If the target is not as it was, returns a sentence that says what stands. */
  abort(): Promise<string | undefined>;
}
