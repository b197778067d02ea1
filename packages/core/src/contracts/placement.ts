import { type RowCounts, RowferryError, type Schema, type Text } from '../model/index.js';
import type { RunContext, RunSettings } from './context.js';
import type { Conversions } from './conversions.js';
import type { Partition } from './partitioner.js';
import type { Sink, Writer } from './sink.js';
import type { Reader, ReadRequest, Source, TypedReader } from './source.js';

/** How to fit rows to a writer's columns. */
export interface FitOrder {
  readonly input: Schema;
  readonly converted: Schema;
  readonly writer: Pick<Writer, 'name' | 'columns' | 'strict'>;
  readonly conversions: Conversions;
}

/** Has other processes write a table's partitions, `width` at a time. */
export interface RemoteWriter {
  readonly width: number;
  /** Undefined if the partition is left to this process. */
  write(partition: Partition, number: number, onProgress: (rows: number) => void): Promise<RowCounts | undefined>;
}

/** An open source, and where its rows go. */
export interface Route {
  readonly source: Source<unknown>;
  readonly reader: TypedReader;
  readonly sink: Sink;
  readonly conversions: Conversions;
}

/** Where a run's work is done: in its own thread, on threads or on a fleet. The methods are in the order of a run. */
export interface Placement {
  /** Other processes read and write the partitions, on connections of their own. This one plans and publishes. */
  readonly remote: boolean;
  /** For work that only this process can do. A remote placement fails, and gives the reason. */
  requireLocal(reason: Text): void;
  /** Before either opens: fails if the sink cannot be written from where the source's rows will be. */
  checkSink(source: Source<unknown>, sink: Sink): void;
  /** Opens a source that ends in a dataset's step. `openHere` opens it as a local run would. */
  openStep<T>(
    context: RunContext,
    source: Source<T>,
    request: ReadRequest,
    openHere: () => Promise<Reader<T>>,
  ): Promise<Reader<T>>;
  /** Once all sources are open: the reader to write from. It fails if the partitions cannot be read where they have to be. */
  prepareReader(context: RunContext, source: Source<unknown>, reader: Reader<unknown>): Promise<Reader<unknown>>;
  /** How many partitions other processes take at once, if they take any. */
  width(context: RunContext): number | undefined;
  /** Once the sink is open: a reader of the same rows, whose batches may come fitted already. */
  fitAhead(context: RunContext, reader: Reader<unknown>, order: FitOrder): Reader<unknown>;
  /** Undefined if this process writes the partitions. */
  remoteWriter(context: RunContext, route: Route, writer: Writer): Promise<RemoteWriter | undefined>;
}

export const localPlacement: Placement = {
  remote: false,
  requireLocal() {},
  checkSink() {},
  openStep: (_context, _source, _request, openHere) => openHere(),
  prepareReader: async (_context, _source, reader) => reader,
  width: () => undefined,
  fitAhead: (_context, reader) => reader,
  remoteWriter: async () => undefined,
};

/** What a command gives an action that it runs on threads or a fleet. The first release gave no `placement`. */
export interface Delegation {
  readonly placement?: Placement;
  readonly executor: { readonly reach: string };
}

export function placementOf({ delegation }: RunSettings & { readonly delegation?: Delegation }): Placement {
  if (delegation?.placement) return delegation.placement;
  // Doing without the first release's threads only takes longer. Its workers would write what was planned for one process.
  if (delegation?.executor.reach !== 'machines') return localPlacement;
  throw new RowferryError(
    'unsupported',
    'This job cannot be spread over a fleet: it uses a newer rowferry than the command that runs it. Upgrade the command.',
  );
}
