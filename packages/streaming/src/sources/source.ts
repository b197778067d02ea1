import type { Json, Schema, Source } from '@rowferry/core/connector';
import type { Materialized } from '@rowferry/core/runtime';

/** Where a stream's rows come from. An offset is any JSON that says how far it has been read. */
export interface StreamSource<T, Offset extends Json = Json> {
  /** With no secret in it. */
  readonly name: string;
  /**
   * Says what is read, such as `the topic orders`, with no secret in it. A checkpoint stores it and refuses a source with
   * another, so keep its wording. Without it, a checkpoint cannot tell this source from another.
   */
  readonly identity?: string;
  /** Where that is, with no secret in it. Another address is refused too, unless the source `recognizes` its offset. */
  readonly address?: string;
  /** Whether an offset that was stored at another address is a place in these very rows. It is called before `open`. */
  recognizes?(offset: Offset, context: SourceContext): Promise<boolean>;
  /** Each poll is one batch, and no time needs to pass between them. */
  readonly virtual?: boolean;
  /** Starts after `offset`, which is that of the last checkpoint. If that is lost, the reader is closed and another opened. */
  open(offset: Offset | undefined, context: SourceContext): Promise<StreamReader<T, Offset>>;
}

export interface SourceContext {
  /** Fires if the job fails. */
  readonly signal: AbortSignal;
  /** About how many rows and bytes a batch may have. The rest waits in the source. */
  readonly maxRows: number;
  readonly maxBytes: number;
  warn(message: string): void;
  /** @internal Reads a source whole, and waits for its server as the job does for its targets. */
  readonly read?: <T>(source: Source<T>) => Promise<Materialized<T>>;
}

export interface Poll<Offset extends Json = Json> {
  /** The batch was begun before a restart: give just the rows up to this offset, as then. */
  readonly until?: Offset;
  /** The job is stopping. A source that cannot be replayed should take in no more rows than these. */
  readonly last: boolean;
}

export interface Polled<T, Offset extends Json = Json> {
  readonly partitions: readonly (readonly T[])[];
  readonly schema?: Schema;
  /** Where these rows end. A source that cannot be replayed gives none. */
  readonly offset?: Offset;
  /** No rows will follow. */
  readonly done?: boolean;
}

export interface StreamReader<T, Offset extends Json = Json> {
  /** The rows since the last poll. It does not wait for any. */
  poll(request: Poll<Offset>): Promise<Polled<T, Offset>>;
  /** Everything up to this offset is safe, so the source may acknowledge or forget it. */
  committed?(offset: Offset): Promise<void>;
  close?(): Promise<void>;
}
