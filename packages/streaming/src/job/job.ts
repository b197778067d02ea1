import { type Reject, RowferryError, type RunOptions } from '@rowferry/core';
import type { Transaction } from '@rowferry/core/connector';
import {
  announce,
  asciiJson,
  hasExecutor,
  type Materialized,
  OwnedContext,
  parseWriteOptions,
  pause,
} from '@rowferry/core/runtime';
import {
  type Checkpoint,
  CheckpointLost,
  describeRewind,
  type JobRecord,
  jobRecordIn,
  type OpenedCheckpoint,
} from '../checkpoint/checkpoint.js';
import type { CommitLog } from '../checkpoint/commit-log.js';
import { openInDatabase } from '../checkpoint/in-database.js';
import { openInFolder } from '../checkpoint/in-folder.js';
import { defaultName, type JobName } from '../checkpoint/name.js';
import { feedsOf, refuseSecondStart, requireSameFeeds, warnOfMissingTables } from '../checkpoint/outputs.js';
import { requireSameSources, storedSource } from '../checkpoint/sources.js';
import { Evaluation } from '../graph/evaluation.js';
import { type Node, type Output, sizeOf, upstreamOf } from '../graph/node.js';
import type { Polled, SourceContext, StreamSource } from '../sources/source.js';
import { Stores } from '../state/store.js';
import { Clock } from './clock.js';
import { Delivery, type OutgoingBatch, rowsIn } from './delivery.js';
import { type BatchReport, runOptionsOf, type StreamJob, type StreamSettings } from './options.js';
import { readerFor, watchStop } from './outages.js';
import { Readers } from './readers.js';

/** The same warning is given once in this time. */
const WARNING_PAUSE_MS = 60_000;
/** How long a job that ends waits for its last commit to be safe, in order to acknowledge it. */
const LONGEST_LAST_WAIT_MS = 3000;

/** One run of some outputs: a batch at a time, each finished before the next is taken from the sources. */
export class Job implements StreamJob {
  readonly done: Promise<void>;
  private readonly stopping = new AbortController();
  private readonly context: OwnedContext;
  private readonly nodes: Node[];
  private readonly abandoning = new AbortController();
  private readonly sourceContext: SourceContext;
  private readonly readers: Readers;
  private readonly warned = new Map<string, number>();
  private name = '';
  private target: string | undefined;
  private checkpoint: Checkpoint | undefined;
  /** Where the last commit has left the job. */
  private record!: JobRecord;

  constructor(
    private readonly outputs: readonly Output[],
    private readonly settings: StreamSettings,
  ) {
    if (hasExecutor())
      throw new RowferryError(
        'unsupported',
        'A stream keeps its state in one thread. Leave out --threads and --redis.',
      );
    this.nodes = upstreamOf(outputs.map((output) => output.node));
    const options = runOptionsOf(settings);
    this.context = new OwnedContext(parseWriteOptions(options), this.warn, this.abandoning.signal);
    this.context.stopping = this.stopping.signal;
    this.sourceContext = {
      signal: this.context.signal,
      warn: this.warn,
      maxRows: settings.maxBatchRows,
      maxBytes: settings.maxBatchBytes,
      read: readerFor(this.context, options),
    };
    this.readers = new Readers(
      this.nodes.filter((node) => node.source),
      this.sourceContext,
    );
    const unwatch = watchStop(this.context, this.stopping.signal, () => this.abandoning.abort());
    const stop = (): void => this.stopping.abort();
    if (settings.signal?.aborted) stop();
    settings.signal?.addEventListener('abort', stop);
    announce({ event: 'began', work: 'stream' });
    this.done = this.run()
      .catch((error) => {
        if (this.abandoning.signal.aborted) return this.abandon();
        this.context.fail(error);
        throw error;
      })
      .finally(() => {
        unwatch();
        settings.signal?.removeEventListener('abort', stop);
        announce({ event: 'ended', work: 'stream' });
        return this.readers.close().then(() => this.context.close());
      });
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.done;
  }

  private readonly warn = (message: string): void => {
    const now = Date.now();
    for (const [earlier, time] of this.warned) if (now - time > WARNING_PAUSE_MS) this.warned.delete(earlier);
    if (this.warned.has(message)) return;
    this.warned.set(message, now);
    announce({ event: 'warning', message });
    (this.settings.onWarning ?? ((text) => process.emitWarning(text, 'Rowferry')))(message);
  };

  /** The end of a job that was stopped during an outage. */
  private abandon(): void {
    const { received, mayHoldRows } = this.readers;
    const problem = 'The job was stopped while a server was away';
    if (received > 0 || mayHoldRows) {
      const lost = `${received} rows of its last batch, and any that have arrived since,`;
      throw new RowferryError(
        'aborted',
        `${problem}. ${lost} are from a source that cannot be replayed, and may be lost.`,
      );
    }
    this.warn(`${problem}. Its next start goes on from its last checkpoint.`);
  }

  private async run(): Promise<void> {
    const delivery = new Delivery(this.outputs, this.context);
    for (let again = false; ; again = true) {
      try {
        return await this.runBatches(delivery, await this.restore(delivery, again));
      } catch (error) {
        if (!(error instanceof CheckpointLost)) throw error;
      }
    }
  }

  /** Takes the offsets and the state from the checkpoint: at the start, and `again` if its database has lost commits. */
  private async restore(delivery: Delivery, again: boolean): Promise<Stores> {
    const { context, settings, readers } = this;
    const steps = this.nodes.flatMap((node) => node.keeps ?? []);
    const shape = [`an interval of ${readers.nodes[0].every} ms`, `${readers.nodes.length} source(s)`, ...steps].join(
      ', ',
    );
    const sources = readers.nodes.map((node) => node.source as StreamSource<unknown>);

    const opened = await this.openCheckpoint(delivery, shape);
    this.checkpoint = opened?.checkpoint;
    const stored = jobRecordIn(opened?.entries, shape);
    if (again) this.warn(describeRewind(this.name, this.record, stored));
    await requireSameSources(stored, sources, this.sourceContext, settings.acceptChangedSources);
    const feeds = feedsOf(this.nodes, delivery.tables);
    requireSameFeeds(stored.feeds, feeds);
    this.record = { ...stored, sources: sources.map(storedSource), feeds, target: this.target ?? stored.target };
    const fresh = !again && !opened?.entries.has('job');
    if (fresh) await delivery.check();
    await delivery.start(this.name, this.record, fresh);
    if (fresh) await refuseSecondStart(this.record, settings.name, delivery.tables, context);
    else await warnOfMissingTables(this.record, delivery.tables, context);
    // From here on, the checkpoint knows its sources, and a table that the job has created is known to be its own.
    if (asciiJson(this.record) !== opened?.entries.get('job'))
      await this.checkpoint?.commit(new Map([['job', asciiJson(this.record)]]));
    const stores = new Stores(opened?.entries);
    opened?.entries.clear();
    return stores;
  }

  private async runBatches(delivery: Delivery, stores: Stores): Promise<void> {
    const { settings, stopping, readers } = this;
    const roots = readers.nodes;
    const [{ every }] = roots;
    const evaluation = new Evaluation(
      this.outputs.map((output) => output.node),
      stores,
    );
    await readers.start(this.record.offsets);

    const virtual = roots.every((node) => node.source?.virtual);
    const clock = new Clock(every, virtual, this.record.begun?.time ?? this.record.time);
    const slides = this.outputs.map(({ node }) => node.slide);
    for (let ended = false; !ended; ) {
      const { begun } = this.record;
      const time = begun?.time ?? (await clock.tick(stopping.signal));
      ended = stopping.signal.aborted && !begun;
      if (ended && virtual) break;
      const [delayMs, start] = [clock.delayOf(time), performance.now()];
      const polled = await readers.poll(begun?.offsets, ended);
      const exhausted = polled.every((result) => result.done);
      if (exhausted && polled.every(({ partitions }) => partitions.length === 0) && virtual) break;
      const counts = await this.runBatch(time, polled, evaluation, stores, delivery);
      const report = { time, ...counts, delayMs, processingMs: performance.now() - start };
      announce({ event: 'batch', stream: this.name, ...report });
      settings.onBatch?.(report);
      // On a real clock, the last rows of a finite source still reach the window that they are in.
      ended ||= exhausted && (virtual || slides.every((slide) => this.record.batch % slide === 0));
      await this.confirm(delivery, false);
    }
    await this.confirm(delivery, true);
    const delayMs = Math.max(0, ...this.logsOf(delivery).map((log) => log.delayMs));
    if (!readers.awaitsAcknowledgement || delayMs > LONGEST_LAST_WAIT_MS) return;
    await pause(delayMs + 1, this.context.signal);
    await this.confirm(delivery, true);
  }

  /** Looks for the commits that a crash could have taken, and lets the sources forget what it cannot take any more. */
  private async confirm(delivery: Delivery, now: boolean): Promise<void> {
    for (const log of this.logsOf(delivery)) await log.check(now);
    await this.acknowledge(delivery);
  }

  private acknowledge(delivery: Delivery): Promise<void> {
    return this.readers.acknowledge(Math.min(...this.logsOf(delivery).map((log) => log.unsafeSince)));
  }

  private logsOf(delivery: Delivery): CommitLog[] {
    return this.checkpoint?.log ? [...delivery.logs, this.checkpoint.log] : delivery.logs;
  }

  private async openCheckpoint(delivery: Delivery, shape: string): Promise<OpenedCheckpoint | undefined> {
    const { home } = delivery;
    const { name, checkpoint: folder } = this.settings;
    const accept = (entries: ReadonlyMap<string, string>): void => {
      const { target } = jobRecordIn(entries, shape);
      if (name !== undefined || target === undefined || target === this.target) return;
      const problem = `The checkpoint named ${this.name} is of a job that writes to ${target}`;
      throw new RowferryError('resume', `${problem}. Give this job another name.`);
    };
    if (home && folder !== undefined)
      throw new RowferryError('usage', 'A job with a database sink keeps its checkpoint there. Leave out the folder.');
    const named: JobName =
      home && name === undefined ? await defaultName(home, this.context) : { name: name ?? 'stream' };
    [this.name, this.target] = [named.name, named.target];
    if (home) return openInDatabase(home, this.name, this.context, accept);
    const opened = folder === undefined ? undefined : await openInFolder(folder, accept);
    this.context.defer(() => opened?.checkpoint.close?.());
    return opened;
  }

  private async runBatch(
    time: number,
    polled: readonly Polled<unknown>[],
    evaluation: Evaluation,
    stores: Stores,
    delivery: Delivery,
  ): Promise<Omit<BatchReport, 'time' | 'delayMs' | 'processingMs'>> {
    const { checkpoint, settings, record } = this;
    const number = record.batch + 1;
    const offsets = polled.map(({ offset }) => offset ?? null);
    const rejects: Reject[] = [];
    const options: RunOptions = {
      memoryLimitMb: settings.memoryLimitMb,
      onWarning: this.warn,
      rejects: settings.rejects && ((reject) => rejects.push(reject)),
    };
    const inputs = new Map<Node, Materialized<unknown>>(
      this.readers.nodes.map((node, i) => [
        node,
        { partitions: polled[i].partitions, shape: { schema: polled[i].schema } },
      ]),
    );
    const batches = await evaluation.run(inputs, { number, time, options });
    const outgoing: OutgoingBatch = { batches, number, time, options, results: new Map() };

    const stateChanges = stores.changes?.size ?? 0;
    const moved = asciiJson(offsets) !== asciiJson(record.offsets);
    const idle =
      !moved &&
      !record.begun &&
      stateChanges === 0 &&
      !delivery.touchesHome(outgoing) &&
      !delivery.touchesOtherDatabase(outgoing) &&
      [...inputs.values()].every((input) => sizeOf(input) === 0);
    const replayable = offsets.some((offset) => offset !== null);
    if (delivery.hasSideOutputs && !idle && !record.begun && replayable)
      await checkpoint?.commit(new Map([['job', asciiJson({ ...record, begun: { time, offsets } })]]));
    await delivery.writeSide(outgoing);

    const received = (record.received ?? 0) + this.readers.received || undefined;
    const next = { ...record, batch: number, time, offsets, received, written: delivery.written, begun: undefined };
    if (checkpoint && stores.changes && !idle) {
      const write = (transaction: Transaction): Promise<void> => delivery.writeHome(transaction, outgoing);
      await checkpoint.commit(stores.changes.set('job', asciiJson(next)), write, rowsIn(outgoing));
      stores.changes.clear();
    }
    this.record = next;
    this.readers.finishBatch(moved ? offsets : undefined);
    await this.acknowledge(delivery);

    const results = [...outgoing.results.values()];
    const allRejects = [rejects, ...results.map((result) => result.rejects)].flat();
    for (const reject of allRejects) await settings.rejects?.(reject);
    const total = (count: `rows${'Written' | 'Inserted' | 'Updated' | 'Unchanged'}`): number =>
      results.reduce((sum, { table }) => sum + (table[count] ?? 0), 0);
    return {
      rowsRead: [...inputs.values()].reduce((sum, input) => sum + sizeOf(input), 0),
      rowsWritten: total('rowsWritten'),
      rowsRejected: allRejects.length,
      ...(results.some(({ table }) => table.rowsInserted !== undefined) && {
        rowsInserted: total('rowsInserted'),
        rowsUpdated: total('rowsUpdated'),
        rowsUnchanged: total('rowsUnchanged'),
      }),
      stateChanges,
    };
  }
}
