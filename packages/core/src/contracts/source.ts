import type { Batch, Json, LogicalType, Row, Schema, TableName } from '../model/index.js';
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

export interface OpenRequest extends ReadRequest {
  /**
   * If this is there, a source may guess its types in place of reading its rows twice. It then calls this before `open`
   * returns, and fails with a `value` error before it gives a row that belies them. The run starts over without it.
   */
  readonly onGuess?: () => void;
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
  /** Plans the read. It is called for each run, and again if one starts over. */
  open(context: RunContext, request: OpenRequest): Promise<Reader<T>>;
}

/** All that a reader needs. It lasts for one run, and registers what it must release with the context. */
export interface ReaderCore<T = Row> {
  /** Left out where only the values can tell. */
  readonly schema?: Schema;
  readonly partitions: readonly Partition[];
  /** A partition can be read a second time, so a failed attempt can be retried. */
  readonly replayable: boolean;
  /**
   * Calls for different partitions overlap, and one may be left before its end. The next batch is asked for while the
   * last is still in use, so a batch and its bytes are not the reader's to change once it has yielded them.
   */
  read(partition: Partition, rejectRow: RejectRow, allocator?: Allocator): AsyncIterable<Batch<T>>;
}

/** What a reader tells of itself, for plans, progress and reports. None of it changes after `open`. */
export interface Describing {
  /** Set if its batches are text. */
  readonly form?: 'text';
  /** The table that is read, which a sink without a name of its own is named after. */
  readonly table?: TableName;
  readonly estimatedRows?: number;
  /** How a partition is read, for people: its SQL, say. It reads nothing. */
  explain?(partition: Partition): string;
}

/** Where, and how many at once, partitions are read. Each gets `read`, `count` or `pass`, and all count towards the limit. */
export interface Scheduling {
  /** How many partitions it can read at once. By default, as many as the run has connections. */
  readonly concurrency?: number;
  /** True if another machine that opens the same source can read any of these partitions. A string says why not. */
  readonly spreads?: true | string;
  /** @internal A server makes its rows, so reading several partitions at once puts more of that server to work. */
  readonly remote?: boolean;
  /** Counts a partition's rows without reading them. */
  count?(partition: Partition): Promise<number>;
  /** A partition will not be read, since an earlier run wrote it. Releases whatever was held for it. */
  pass?(partition: Partition): Promise<void>;
}

/**
 * For a source whose types are inferred. It is asked once, after the sink has opened and before any read, and its answer
 * takes the place of `schema` and `read`. So a wrapper that changes `read` has to wrap this too, or set it to undefined.
 */
export interface Retyping<T = Row> {
  /** The same columns, read for the types that will store them. `1.50` or `TRUE` then reaches text as it was written. */
  retype?(targets: readonly (LogicalType | undefined)[]): { schema: Schema; read: ReaderCore<T>['read'] };
  /** @deprecated Use `retype`. Where a reader has this key, even as undefined, it wins. */
  suit?(targets: readonly (LogicalType | undefined)[]): { schema: Schema; read: ReaderCore<T>['read'] };
}

/** A source for the length of one run. */
export interface Reader<T = Row> extends ReaderCore<T>, Describing, Scheduling, Retyping<T>, Lineage {}

export type TypedReader<T = unknown> = Reader<T> & { readonly schema: Schema };
