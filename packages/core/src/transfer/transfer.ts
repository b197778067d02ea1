import { createHash } from 'node:crypto';
import { setImmediate as breathe } from 'node:timers/promises';
import type { Partition, Reader, RemoteWriter, Route, RunSettings, Writer } from '../contracts/index.js';
import { placementOf, releasesBatches, retypeOf } from '../contracts/index.js';
import { convertedSchema, resolveCasts } from '../convert/column-plan.js';
import { Fitting, FittingTracker } from '../convert/fitting.js';
import type { Batch, Progress, Reject, RowCounts, Schema, TableReport, Text } from '../model/index.js';
import { BATCH_BYTES, emptyCounts, isRowferryError, reportCounts, sumCounts } from '../model/index.js';
import { BufferPool } from '../runtime/buffer-pool.js';
import { announce } from '../runtime/events.js';
import { Interleaver } from '../runtime/interleave.js';
import { forEachParallel } from '../runtime/parallel.js';
import { Prefetcher } from '../runtime/prefetch.js';
import { withRetries, withRetriesIf } from '../runtime/retry.js';
import type { Spilled } from '../runtime/spill.js';
import { widthOf } from './consume.js';
import { ReadAhead } from './read-ahead.js';
import { type Run, withNote } from './run.js';

type Bulk = NonNullable<Writer['bulk']>;

/** A digest of everything that decides which rows arrive. */
function jobDigest({ source, conversions }: Route, schema: Schema): string {
  const columns = schema.columns.map(({ name, type }) => [name, type]);
  return createHash('sha256')
    .update(JSON.stringify([source.description, columns, conversions]))
    .digest('hex');
}

/** Why a source cannot be loaded in bulk. To find a row that the target refuses, it would have to be read again. */
export function whyNotBulk(reader: Reader<unknown>, partitions: number, settings: RunSettings): string | undefined {
  if (settings.rejects !== undefined) return 'rejects are kept';
  if (!reader.replayable) return 'the source cannot be read twice';
  if (reader.form !== 'text') return 'the rows pass through JavaScript';
  const stored = partitions > 1 || reader.estimatedRows !== undefined || settings.assisting;
  return stored ? undefined : 'a whole query might have to be repeated';
}

/** The errors that may come of a target's having lost commits. */
export const mayBeLoss = (error: unknown): boolean =>
  isRowferryError(error, 'database') || isRowferryError(error, 'conflict');

/** The way of one source's rows into one sink: `open`, `move`, then `publish`. */
export class TableTransfer {
  status: TableReport['status'] = 'not started';
  /** What the target has lost, as a sentence. The transfer has then stopped, and another has to take its place. */
  loss: string | undefined;
  private deliveredRejects = false;
  private readonly partitions: readonly Partition[];
  private readonly done: Map<number, RowCounts>;
  private readonly underWay = new Set<{ readonly tally: { readonly read: number } }>();
  private readonly heldRejects: Spilled<Reject[]>[] = [];
  private readonly buffers: BufferPool;
  private bulk: Bulk | undefined;
  private readAhead: ReadAhead | undefined;
  private doneRows = 0;
  private published = false;
  private atPublishing: RowCounts | undefined;

  static async open(run: Run, route: Route, replaced?: TableTransfer): Promise<TableTransfer> {
    const { source, reader, sink, conversions } = route;
    const schema = convertedSchema(reader.schema, conversions, source.name);
    const { table, partitions, inferred, replayable, estimatedRows } = reader;
    const request = { schema, table, partitions, inferred, replayable, estimatedRows, job: jobDigest(route, schema) };
    const writer = await sink.open(
      run.context,
      replaced ? { ...request, continues: await replaced.handOver() } : request,
    );

    const casts = resolveCasts(reader.schema, conversions, source.name);
    const targets = writer.columns ?? schema.columns;
    const types = reader.schema.columns.map((column, i) => casts.get(column) ?? targets[i]?.type);
    const retyped = retypeOf(reader)?.(types);
    const [input, converted] = [retyped?.schema ?? reader.schema, schema].map((some) => ({
      ...some,
      columns: [...some.columns, ...(writer.spare ?? [])],
    }));
    const order = { input, converted, writer, conversions };
    const fitting = new Fitting(order);

    const placement = placementOf(run.settings);
    const own = placement.fitAhead(run.context, retyped ? { ...reader, ...retyped } : reader, order);
    const remote = await placement.remoteWriter(run.context, route, writer);
    const resumed = replaced?.resumed ?? new Set(writer.resumed?.done.keys());
    return new TableTransfer(run, own, writer, fitting, remote, resumed);
  }

  private constructor(
    private readonly run: Run,
    private readonly reader: Reader<unknown>,
    readonly writer: Writer,
    private readonly fitting: Fitting,
    private readonly remote: RemoteWriter | undefined,
    /** The partitions that an earlier run wrote. */
    private readonly resumed: ReadonlySet<number>,
  ) {
    // A reader may know its own partitions by identity, so those that the earlier run had too are taken from it.
    const own = new Map(
      writer.resumed ? reader.partitions.map((partition) => [JSON.stringify(partition), partition]) : [],
    );
    this.partitions =
      writer.resumed?.partitions.map((partition) => own.get(JSON.stringify(partition)) ?? partition) ??
      reader.partitions;
    this.bulk = whyNotBulk(reader, this.partitions.length, run.settings) ? undefined : writer.bulk;
    this.buffers = run.context.shared('buffers', () => new BufferPool());
    this.done = new Map(writer.resumed?.done);
    const earlier = sumCounts(this.done.values());
    this.doneRows = earlier.read;
    run.rejects.adjust(earlier.rejected);
  }

  /** Writes every partition that is not written yet. */
  async move(): Promise<void> {
    const { reader, writer, remote } = this;
    const { context } = this.run;
    this.status = writer.skipped ? 'skipped' : 'failed';
    if (writer.skipped) return;
    this.reportProgress('copying');
    const width = remote?.width ?? Math.min(widthOf(reader, context), writer.concurrency ?? 1);
    const repeatable = reader.replayable && writer.retryable === true;
    const moveOne = async (partition: Partition, number: number): Promise<void> => {
      if (this.done.has(number)) await reader.pass?.(partition);
      else if (!remote || !(await this.writeRemotely(remote, partition, number)))
        await withRetriesIf(context, repeatable, () => this.write(partition, number));
    };
    // Failing the run would give up the source's snapshot.
    const unlessLoss = async (error: unknown): Promise<void> => {
      if (!mayBeLoss(error) || !(await this.findLoss())) throw error;
    };
    let writeAll = remote ? undefined : this.bulk?.writeAll;
    // The next try after a transient error is the one partition by partition.
    const written = await withRetries(context, async () => {
      const once = writeAll;
      writeAll = undefined;
      return once && this.writeTogether(once, widthOf(reader, context)).catch(unlessLoss);
    });
    if (written) return;
    this.readAhead = ReadAhead.ifUseful(context, reader, writer, this.buffers);
    await forEachParallel(context, this.partitions, width, async (partition, number) => {
      if (!this.loss) await moveOne(partition, number).catch(unlessLoss);
    }).finally(() => this.readAhead?.close());
  }

  /** The one attempt at all partitions in a single stream. Gives whether it has written them. */
  private async writeTogether(writeAll: NonNullable<Bulk['writeAll']>, readers: number): Promise<boolean> {
    const { run, buffers } = this;
    const trackers = this.partitions.map(() => this.newTracker(buffers));
    const counts = (): Map<number, RowCounts> => new Map(trackers.map(({ tally }, number) => [number, tally]));
    const sequences = this.partitions.map((partition, i) => this.fitted(partition, trackers[i], this.bulk, () => {}));
    const batches = new Interleaver(sequences, readers, run.context.signal);
    for (const tracker of trackers) this.underWay.add(tracker);
    try {
      if ((await writeAll(buffers.inTurn(batches), counts)) === 'refused') {
        await batches.drain();
        return false;
      }
      for (const [number, each] of counts()) this.record(number, each);
    } catch (error) {
      if (isRowferryError(error, 'transient') || mayBeLoss(error)) await batches.drain();
      throw error;
    } finally {
      batches.drop();
      for (const tracker of trackers) this.underWay.delete(tracker);
    }
    this.reportProgress('copying');
    return true;
  }

  /** Asks the target after a failure. */
  async findLoss(): Promise<boolean> {
    const loss = this.loss ?? (await this.writer.recovery?.findLoss());
    this.loss ??= loss;
    if (loss) this.published = false;
    return this.loss !== undefined;
  }

  /** Another transfer can write what this one has lost, and nobody would get a row twice. */
  get isReplaceable(): boolean {
    return this.reader.replayable && !this.deliveredRejects && this.status !== 'done';
  }

  private async handOver(): Promise<string | undefined> {
    this.run.rejects.adjust(-this.total().rejected);
    return this.writer.recovery?.handOver();
  }

  /** One attempt at a partition. */
  async write(partition: Partition, number: number): Promise<RowCounts> {
    const { run, writer, bulk, buffers } = this;
    const tracker = this.newTracker(buffers);
    const held: Spilled<Reject[]>[] = [];
    const holdRejects = (): void => {
      const rejects = writer.rejects ? [] : tracker.takeRejects();
      if (rejects.length > 0) held.push(run.context.workspace.spill.put(rejects));
    };
    const prefetcher = new Prefetcher(this.fitted(partition, tracker, bulk, holdRejects), run.context.signal);
    // The first rows are read while the target begins its transaction.
    if (bulk && this.partitions.length === 1) void prefetcher.ready();
    const batches = releasesBatches(writer) ? buffers.inTurn(prefetcher) : prefetcher;
    this.underWay.add(tracker);
    try {
      const counts = (await (bulk ?? writer).write(number, batches, tracker)) ?? tracker.tally;
      if (counts === 'refused') {
        this.bulk = undefined;
        await prefetcher.drain();
      } else {
        holdRejects();
        this.heldRejects.push(...held);
        this.record(number, counts);
      }
    } catch (error) {
      if (isRowferryError(error, 'transient') && this.partitions.length > 1) await prefetcher.drain();
      throw error;
    } finally {
      prefetcher.drop();
      this.underWay.delete(tracker);
      run.rejects.adjust(-tracker.tally.rejected);
    }
    this.reportProgress('copying');
    return this.done.get(number) ?? this.write(partition, number);
  }

  /** A partition as text for the writer, in batches that are large enough to be worth a round trip. */
  private async *fitted(
    partition: Partition,
    tracker: FittingTracker,
    bulk: Bulk | undefined,
    afterBatch: () => void,
  ): AsyncGenerator<Batch> {
    const allocator = { memory: this.buffers.memory, format: this.fitting.untouched ? bulk?.format : undefined };
    let pending: Batch[] = [];
    let bytes = 0;
    const take = (): Batch => {
      const parts = pending;
      [pending, bytes] = [[], 0];
      return parts.length === 1 ? parts[0] : this.buffers.join(this.fitting.output, parts);
    };
    for await (const batch of (this.readAhead ?? this.reader).read(partition, tracker.rejectRow, allocator)) {
      const rejected = tracker.tally.rejected;
      const fitted = tracker.fit(batch);
      pending.push(fitted);
      // Rejects wait in memory until the writer next gets a batch, so they count towards one.
      bytes += (fitted.native ? BATCH_BYTES : fitted.text().length) + (tracker.tally.rejected - rejected) * 256;
      afterBatch();
      this.reportProgress('copying');
      if (bytes >= BATCH_BYTES * 0.75) yield take();
      // A source that never waits would starve the sink's socket.
      await breathe();
    }
    if (pending.length > 0 || tracker.tally.rejected > 0) yield take();
  }

  /** False if the partition is left to this process. */
  private async writeRemotely(remote: RemoteWriter, partition: Partition, number: number): Promise<boolean> {
    const progress = { tally: { read: 0 } };
    this.underWay.add(progress);
    const onProgress = (rows: number): void => {
      progress.tally.read = rows;
      this.reportProgress('copying');
    };
    const counts = await remote.write(partition, number, onProgress).finally(() => this.underWay.delete(progress));
    if (!counts) return false;
    this.record(number, counts);
    this.run.rejects.requireFewEnough();
    this.reportProgress('copying');
    return true;
  }

  private newTracker(buffers?: BufferPool): FittingTracker {
    const { rejects, context } = this.run;
    const format = (message: Text): string => context.format(message);
    return new FittingTracker(this.fitting, rejects.admit, format, buffers, rejects.reserve);
  }

  private record(number: number, counts: RowCounts): void {
    this.done.set(number, counts);
    this.doneRows += counts.read;
    this.run.rejects.adjust(counts.rejected);
  }

  async publish(): Promise<void> {
    const { writer, run } = this;
    if (writer.skipped) return;
    this.reportProgress('publishing');
    let tracker: FittingTracker | undefined;
    this.atPublishing = await writer.publish(() => {
      run.rejects.adjust(-(tracker?.tally.rejected ?? 0));
      tracker = this.newTracker();
      return tracker;
    });
    this.published = true;
    await run.rejects.deliver(this.allRejects(tracker)).catch((error) => {
      // A writer that keeps them says for itself how to go on.
      throw writer.rejects
        ? error
        : withNote(error, [`All rows had reached ${writer.name}, and its rejects are lost.`]);
    });
    this.status = 'done';
    try {
      await writer.finish?.();
    } catch (error) {
      if (writer.recovery) this.status = 'failed';
      throw error;
    }
    this.reportProgress('done');
  }

  private async *allRejects(atPublishing: FittingTracker | undefined): AsyncGenerator<Reject> {
    const { writer } = this;
    for (const held of this.heldRejects) yield* held();
    if (!writer.rejects) yield* atPublishing?.takeRejects() ?? [];
    else if (this.total().rejected > 0) {
      for await (const reject of writer.rejects()) {
        this.deliveredRejects = true;
        yield reject;
      }
    }
  }

  report(): TableReport {
    const stands = this.published || !this.writer.atomic;
    const partitions = this.writer.skipped || !stands ? [] : this.partitions;
    return {
      name: this.writer.name,
      status: this.status,
      ...reportCounts(stands ? this.total() : emptyCounts()),
      partitions: partitions.map((_, i) => ({
        rows: this.done.get(i)?.read ?? 0,
        ...(this.resumed.has(i) && this.writer.resumed?.done.has(i) ? { resumed: true } : {}),
      })),
    };
  }

  private total(): RowCounts {
    return sumCounts([...this.done.values(), ...(this.atPublishing ? [this.atPublishing] : [])]);
  }

  private reportProgress(phase: Progress['phase']): void {
    const progress: Progress = {
      table: this.writer.name,
      phase,
      rows: [...this.underWay].reduce((sum, tracker) => sum + tracker.tally.read, this.doneRows),
      estimatedRows: this.reader.estimatedRows,
      partitionsDone: this.done.size,
      partitions: this.partitions.length,
    };
    announce({ event: 'progress', progress });
    this.run.settings.onProgress?.(progress);
  }
}
