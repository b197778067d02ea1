import { type Reject, RowferryError, type RunOptions } from '@rowferry/core';
import type { Json } from '@rowferry/core/connector';
import {
  announce,
  asciiJson,
  hasExecutor,
  type Materialized,
  OwnedContext,
  parseWriteOptions,
} from '@rowferry/core/runtime';
import { type Checkpoint, type JobRecord, jobRecordIn, type OpenedCheckpoint } from '../checkpoint/checkpoint.js';
import { openInDatabase } from '../checkpoint/in-database.js';
import { openInFolder } from '../checkpoint/in-folder.js';
import { defaultName, type JobName } from '../checkpoint/name.js';
import { feedsOf, refuseSecondStart, requireSameFeeds, warnOfMissingTables } from '../checkpoint/outputs.js';
import { requireSameSources, storedSource } from '../checkpoint/sources.js';
import { Evaluation } from '../graph/evaluation.js';
import { type Node, type Output, sizeOf, upstreamOf } from '../graph/node.js';
import type { Polled, StreamReader, StreamSource } from '../sources/source.js';
import { Stores } from '../state/store.js';
import { Clock } from './clock.js';
import { Delivery, type OutgoingBatch } from './delivery.js';
import type { StreamJob, StreamSettings } from './options.js';

/** The same warning is given once in this time. */
const WARNING_PAUSE_MS = 60_000;

/** One run of some outputs: a batch at a time, each finished before the next is taken from the sources. */
export class Job implements StreamJob {
  readonly done: Promise<void>;
  private readonly stopping = new AbortController();
  private readonly context: OwnedContext;
  private readonly nodes: Node[];
  private readonly readers = new Map<Node, StreamReader<unknown>>();
  private readonly warned = new Map<string, number>();
  private name = '';
  private target: string | undefined;
  private checkpoint: Checkpoint | undefined;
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
    this.context = new OwnedContext(parseWriteOptions({ connections: 1, retries: settings.retries }), this.warn);
    const stop = (): void => this.stopping.abort();
    if (settings.signal?.aborted) stop();
    settings.signal?.addEventListener('abort', stop);
    announce({ event: 'began', work: 'stream' });
    this.done = this.run()
      .catch((error) => {
        this.context.fail(error);
        throw error;
      })
      .finally(() => {
        settings.signal?.removeEventListener('abort', stop);
        announce({ event: 'ended', work: 'stream' });
        return this.context.close();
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

  private async run(): Promise<void> {
    const { context, settings, stopping } = this;
    const roots = this.nodes.filter((node) => node.source);
    const [{ every }] = roots;
    const steps = this.nodes.flatMap((node) => node.keeps ?? []);
    const shape = [`an interval of ${every} ms`, `${roots.length} source(s)`, ...steps].join(', ');

    const sources = roots.map((node) => node.source as StreamSource<unknown>);
    const sourceContext = {
      signal: context.signal,
      warn: this.warn,
      maxRows: settings.maxBatchRows,
      maxBytes: settings.maxBatchBytes,
    };

    const delivery = new Delivery(this.outputs, context);
    const opened = await this.openCheckpoint(delivery, shape);
    this.checkpoint = opened?.checkpoint;
    const stored = jobRecordIn(opened?.entries, shape);
    await requireSameSources(stored, sources, sourceContext, settings.acceptChangedSources);
    const feeds = feedsOf(this.nodes, delivery.tables);
    requireSameFeeds(stored.feeds, feeds);
    this.record = { ...stored, sources: sources.map(storedSource), feeds, target: this.target ?? stored.target };
    const fresh = !opened?.entries.has('job');
    await delivery.start(this.name, fresh);
    if (fresh) await refuseSecondStart(this.record, settings.name, delivery.tables, context);
    else await warnOfMissingTables(this.record, delivery.tables, context);
    // From here on, the checkpoint knows its sources, and a table that the job has created is known to be its own.
    if (asciiJson(this.record) !== opened?.entries.get('job'))
      await this.checkpoint?.commit(new Map([['job', asciiJson(this.record)]]));
    const stores = new Stores(opened?.entries);
    opened?.entries.clear();
    const evaluation = new Evaluation(
      this.outputs.map((output) => output.node),
      stores,
    );

    for (const [i, node] of roots.entries()) {
      const reader = await sources[i].open(this.record.offsets[i] ?? undefined, sourceContext);
      context.defer(() => reader.close?.());
      this.readers.set(node, reader);
    }

    const virtual = roots.every((node) => node.source?.virtual);
    const clock = new Clock(every, virtual, this.record.begun?.time ?? this.record.time);
    const slides = this.outputs.map(({ node }) => node.slide);
    for (let ended = false; !ended; ) {
      const { begun } = this.record;
      const time = begun?.time ?? (await clock.tick(stopping.signal));
      ended = stopping.signal.aborted && !begun;
      if (ended && virtual) return;
      const [delayMs, start] = [clock.delayOf(time), performance.now()];
      const polled = await this.poll(begun?.offsets, ended);
      const exhausted = polled.every((result) => result.done);
      if (exhausted && polled.every(({ partitions }) => partitions.length === 0) && virtual) return;
      const counts = await this.runBatch(time, polled, evaluation, stores, delivery);
      const report = { time, ...counts, delayMs, processingMs: performance.now() - start };
      announce({ event: 'batch', stream: this.name, ...report });
      settings.onBatch?.(report);
      // On a real clock, the last rows of a finite source still reach the window that they are in.
      ended ||= exhausted && (virtual || slides.every((slide) => this.record.batch % slide === 0));
    }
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

  private async poll(until: readonly Json[] | undefined, last: boolean): Promise<Polled<unknown>[]> {
    const polled: Polled<unknown>[] = [];
    for (const reader of this.readers.values())
      polled.push(await reader.poll({ until: until?.[polled.length] ?? undefined, last }));
    return polled;
  }

  private async runBatch(
    time: number,
    polled: readonly Polled<unknown>[],
    evaluation: Evaluation,
    stores: Stores,
    delivery: Delivery,
  ): Promise<{ rowsRead: number; rowsWritten: number; rowsRejected: number; stateChanges: number }> {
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
      [...this.readers.keys()].map((node, i) => [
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
    await delivery.writeSide(this.name, outgoing);

    this.record = { ...record, batch: number, time, offsets, begun: undefined };
    if (checkpoint && stores.changes && !idle) {
      await checkpoint.commit(stores.changes.set('job', asciiJson(this.record)), (transaction) =>
        delivery.writeHome(transaction, outgoing),
      );
      stores.changes.clear();
    }
    for (const [i, reader] of [...this.readers.values()].entries())
      if (moved && offsets[i] !== null) await reader.committed?.(offsets[i]);

    const results = [...outgoing.results.values()];
    const allRejects = [rejects, ...results.map((result) => result.rejects)].flat();
    for (const reject of allRejects) await settings.rejects?.(reject);
    return {
      rowsRead: [...inputs.values()].reduce((sum, input) => sum + sizeOf(input), 0),
      rowsWritten: results.reduce((sum, result) => sum + result.written, 0),
      rowsRejected: allRejects.length,
      stateChanges,
    };
  }
}
