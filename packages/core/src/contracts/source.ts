import type { Batch } from '../model/batch/batch.js';
import type { Json, LogicalType, Row, Schema, TableName } from '../model/schema/types.js';
import type { Allocator } from './allocator.js';
import type { RunContext } from './context.js';
import type { Lineage } from './lineage.js';
import type { Partition } from './partitioner.js';

/** The work that a source is asked to do itself. It is asked only for what it lists in `pushdown`. */
export interface ReadRequest {
  /** The columns to give, in this order. */
  readonly columns?: readonly string[];
  /** SQL conditions that every row must meet. */
  readonly where?: readonly string[];
  /** No more rows than this are wanted. The source may still give more. */
  readonly limit?: number;
}

/** Reports a row that cannot be passed on. It throws the error that ends the run, unless rejects are kept. */
export type RejectRow = (row: unknown, column: string | null, reason: string) => void;

/** Where rows come from. Making one connects to nothing. */
export interface Source<T = Row> {
  /** For messages and reports. */
  readonly name: string;
  /** Says what is read, with no secret in it. A run is resumed only if this is unchanged. */
  readonly description: Json;
  /** What has been done to the rows since they were read, for `explain`. */
  readonly steps?: readonly string[];
  readonly pushdown?: readonly (keyof ReadRequest)[];
  open(context: RunContext, request: ReadRequest): Promise<Reader<T>>;
}

/** A source for the length of one run. What it must release, it registers with the context. */
export interface Reader<T = Row> extends Lineage {
  /** Left out where only the values can tell. */
  readonly schema?: Schema;
  /** Set if its batches are text, for `explain`. */
  readonly form?: 'text';
  /** The table that is read, which a sink without a name of its own is named after. */
  readonly table?: TableName;
  readonly estimatedRows?: number;
  /** A partition can be read a second time, so a failed attempt can be retried. */
  readonly replayable: boolean;
  readonly partitions: readonly Partition[];
  /** True if another machine that opens the same source can read any of these partitions. A string says why not. */
  readonly spreads?: true | string;
  /** How many partitions it can read at once. By default, as many as the run has connections. */
  readonly concurrency?: number;
  read(partition: Partition, rejectRow: RejectRow, allocator?: Allocator): AsyncIterable<Batch<T>>;
  /**
   * For a source whose types are inferred: the same columns, read to suit the types that they are about to be stored
   * as. A cell `1.50` or `TRUE` then reaches a text column as it was written.
   */
  suit?(targets: readonly (LogicalType | undefined)[]): { schema: Schema; read: Reader<T>['read'] };
  /** A partition will not be read, since an earlier run wrote it. Releases whatever was held for it. */
  pass?(partition: Partition): Promise<void>;
  /** Counts a partition's rows without reading them. */
  count?(partition: Partition): Promise<number>;
  /** How a partition is read, for people: its SQL, say. */
  explain?(partition: Partition): string;
}
