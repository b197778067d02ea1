import { type Dataset, RowferryError, type Sink } from '@rowferry/core';
import { parseOptions } from '@rowferry/core/connector';
import type { Awaitable, Duration, Many, Pair, Widened } from '@rowferry/core/runtime';
import { callback, materialize, milliseconds, parseWriteOptions } from '@rowferry/core/runtime';
import * as z from 'zod';
import { datasetOf, datasetOfRows } from './graph/evaluation.js';
import { changedStateNode, type Expiry, type Update, wholeStateNode } from './graph/keyed-state.js';
import { addOutput, type Effect, type Node, outputsAround, type SinkConversions, type Tick } from './graph/node.js';
import { incrementalNode, windowNode } from './graph/windows.js';
import { Job } from './job/job.js';
import { parseStreamOptions, type StreamJob, type StreamOptions } from './job/options.js';
import { print } from './outputs/print.js';
import { textFiles } from './outputs/text-files.js';
import { iterableSource } from './sources/iterable.js';
import type { StreamSource } from './sources/source.js';

/** An output that has been added. Awaiting it is short for `start().done`. */
export interface StreamOutput extends PromiseLike<void> {
  start(options?: StreamOptions): StreamJob;
}

type Combine<V> = (a: V, b: V) => Awaitable<V>;

const Time = z.custom<Duration>().optional();
const Inverse = z.strictObject({ inverse: callback().optional(), filter: callback().optional() });
const Lifetime = z.strictObject({ expireAfter: Time, onExpire: callback().optional() });
const Conversions = z.strictObject({ cast: z.any(), zeroDates: z.any(), nonFinite: z.any(), nul: z.any() }).partial();

const NOTHING = datasetOfRows<never>([]);
const add = (a: number, b: number): number => a + b;

/** A sequence of datasets, one for each interval. Steps and outputs do nothing until `start`. */
export class Stream<T> {
  constructor(private readonly node: Node<T>) {}

  /** Any dataset operation, on each batch. */
  transform<U>(change: (batch: Dataset<T>, time: number) => Awaitable<Dataset<U>>): Stream<U> {
    parseOptions(callback(), change, 'transform');
    return this.step([], async ([batch], { time, options }) => {
      // The callback may run several actions on the batch.
      const result = await change(datasetOf(await materialize<T>(batch.source, options)), time);
      if (typeof result?.source?.open === 'function') return result;
      throw new RowferryError('usage', 'The callback of transform() must return a dataset.');
    });
  }

  map<U>(change: (row: T) => U): Stream<Awaited<U>> {
    return this.each((batch) => batch.map(change));
  }

  flatMap<U>(expand: (row: T) => Awaitable<Many<U>>): Stream<U> {
    return this.each((batch) => batch.flatMap(expand));
  }

  filter<U extends T>(keeps: (row: T) => row is U): Stream<U>;
  filter(keeps: (row: T) => unknown): Stream<T>;
  filter(keeps: (row: T) => unknown): Stream<T> {
    return this.each((batch) => batch.filter(keeps));
  }

  as<S extends z.core.$ZodType>(schema: S): Stream<z.output<S>> {
    return this.each((batch) => batch.as(schema));
  }

  repartition(partitions: number): Stream<T> {
    return this.each((batch) => batch.repartition(partitions));
  }

  union(...others: Stream<T>[]): Stream<T> {
    return this.step(others, ([first, ...rest]) => (first as Dataset<T>).union(...rest));
  }

  /** Each batch becomes one row: the number of its rows. */
  count(): Stream<number> {
    return this.step([], async ([batch], { options }) => datasetOfRows([await batch.count(options)]));
  }

  /** Each batch becomes one row, or none if it is empty. */
  reduce(combine: Combine<T>): Stream<T> {
    const ones = this.map((row): Pair<0, unknown> => [0, row]);
    return ones.reduceByKey(combine as Combine<unknown>).map(([, value]) => value) as Stream<T>;
  }

  countByValue(): Stream<[T, number]> {
    return this.each((batch) => batch.countByValue());
  }

  reduceByKey<K, V>(this: Stream<Pair<K, V>>, combine: Combine<Widened<V>>): Stream<[K, Widened<V>]> {
    return this.each((batch) => batch.reduceByKey<K, V>(combine));
  }

  groupByKey<K, V>(this: Stream<Pair<K, V>>): Stream<[K, V[]]> {
    return this.each((batch) => batch.groupByKey());
  }

  join<K, V, W>(this: Stream<Pair<K, V>>, other: Stream<Pair<K, W>>): Stream<[K, [V, W]]> {
    return this.step([other], ([left, right]) => (left as Dataset<Pair<K, V>>).join<K, V, W>(right));
  }

  leftJoin<K, V, W>(this: Stream<Pair<K, V>>, other: Stream<Pair<K, W>>): Stream<[K, [V, W | undefined]]> {
    return this.step([other], ([left, right]) => (left as Dataset<Pair<K, V>>).leftJoin<K, V, W>(right));
  }

  cogroup<K, V, W>(this: Stream<Pair<K, V>>, other: Stream<Pair<K, W>>): Stream<[K, [V[], W[]]]> {
    return this.step([other], ([left, right]) => (left as Dataset<Pair<K, V>>).cogroup<K, V, W>(right));
  }

  /** Every `slide`, the rows of the last `length`. By default it slides with each batch. */
  window(length: Duration, slide?: Duration): Stream<T> {
    return new Stream(windowNode(this.node, length, slide));
  }

  countByWindow(length: Duration, slide?: Duration): Stream<number> {
    return this.count().reduceByWindow(add, length, slide);
  }

  reduceByWindow(combine: Combine<T>, length: Duration, slide?: Duration): Stream<T> {
    return this.reduce(combine).window(length, slide).reduce(combine);
  }

  /**
   * With `inverse`, which takes a value out of a total again, a slide costs the same however long the window is. A key
   * then stays until `filter` refuses it.
   */
  reduceByKeyAndWindow<K, V>(
    this: Stream<Pair<K, V>>,
    combine: Combine<Widened<V>>,
    length: Duration,
    slide?: Duration,
    options: { inverse?: Combine<Widened<V>>; filter?: (pair: [K, Widened<V>]) => unknown } = {},
  ): Stream<[K, Widened<V>]> {
    parseOptions(Inverse, options, 'reduceByKeyAndWindow');
    const { inverse, filter } = options;
    const reduced = this.reduceByKey<K, V>(combine);
    const node = this.node as Node<Pair<K, Widened<V>>>;
    if (inverse) return new Stream(incrementalNode(node, { combine, inverse, filter }, length, slide));
    const totals = reduced.window(length, slide).reduceByKey(combine as never) as Stream<[K, Widened<V>]>;
    return filter ? totals.filter(filter) : totals;
  }

  countByValueAndWindow(length: Duration, slide?: Duration): Stream<[T, number]> {
    const ones = this.map((row): Pair<T, number> => [row, 1]);
    return ones.reduceByKeyAndWindow(add, length, slide, {
      inverse: (a, b) => a - b,
      filter: ([, count]) => count > 0,
    });
  }

  /** Calls `update` for every known key in every batch, and emits the whole state. */
  updateStateByKey<K, V, S = number>(this: Stream<Pair<K, V>>, update: Update<K, Widened<V>, S>): Stream<[K, S]> {
    parseOptions(callback(), update, 'updateStateByKey');
    return new Stream(wholeStateNode(this.node as Node<Pair<K, Widened<V>>>, update));
  }

  /** For large state: calls `update` only for the keys that have values in the batch, and emits only those. */
  updateChangedKeys<K, V, S = number>(
    this: Stream<Pair<K, V>>,
    update: Update<K, Widened<V>, S>,
    expiry: Expiry<K, NoInfer<S>> = {},
  ): Stream<[K, S]> {
    parseOptions(callback(), update, 'updateChangedKeys');
    parseOptions(Lifetime, expiry, 'updateChangedKeys');
    return new Stream(changedStateNode(this.node as Node<Pair<K, Widened<V>>>, update, expiry));
  }

  /** Shows the first rows of each batch on standard output. */
  print(rows = 10): StreamOutput {
    return this.output({ effect: print(parseOptions(z.int().min(0), rows, 'print')) });
  }

  /** Writes each batch to a folder `prefix-<time>`, a file for each partition. A row that is no string becomes JSON. */
  saveAsTextFiles(prefix: string, suffix?: string): StreamOutput {
    return this.output({ effect: textFiles(parseOptions(z.string().min(1), prefix, 'saveAsTextFiles'), suffix) });
  }

  forEachBatch(visit: (batch: Dataset<T>, time: number) => unknown): StreamOutput {
    parseOptions(callback(), visit, 'forEachBatch');
    return this.output({ effect: async (batch, time) => void (await visit(datasetOf(batch) as Dataset<T>, time)) });
  }

  to(sink: Sink, conversions: SinkConversions = {}): StreamOutput {
    if (typeof sink?.open !== 'function')
      throw new RowferryError('usage', 'to() takes a sink, such as database.sink({ table }).');
    parseWriteOptions(parseOptions(Conversions, conversions, 'to'));
    return this.output({ sink, conversions });
  }

  /** Runs all the outputs that share a source with this stream. */
  start(options?: StreamOptions): StreamJob {
    const outputs = outputsAround(this.node);
    if (outputs.length > 0) return new Job(outputs, parseStreamOptions(options));
    throw new RowferryError(
      'usage',
      'The stream has no output. Add to(), print(), saveAsTextFiles() or forEachBatch().',
    );
  }

  /** Runs this stream alone to its end, without any other output, and gives the rows of each batch. */
  async collect(options?: StreamOptions): Promise<T[][]> {
    const all: unknown[][] = [];
    const effect: Effect = async ({ partitions }) => void all.push(partitions.flat());
    await new Job([{ node: this.node, order: 0, effect }], parseStreamOptions(options)).done;
    return all as T[][];
  }

  private each<U>(change: (batch: Dataset<T>) => Dataset<U>): Stream<U> {
    // A wrong argument is refused now, and not at the first batch.
    change(NOTHING);
    return this.step([], ([batch]) => change(batch));
  }

  private step<U>(
    others: readonly Stream<unknown>[],
    operator: (inputs: Dataset<never>[], tick: Tick) => Dataset<U> | Promise<Dataset<U>>,
  ): Stream<U> {
    const { every, slide } = this.node;
    if (others.some((other) => other?.node?.every !== every || other.node.slide !== slide))
      throw new RowferryError('usage', 'Only streams with the same interval and the same slide can be combined.');
    const parents = [this, ...others].map(({ node }) => node);
    return new Stream({ parents, every, slide, start: () => operator });
  }

  private output(action: Parameters<typeof addOutput>[1]): StreamOutput {
    addOutput(this.node, action);
    return {
      start: (options) => this.start(options),
      // biome-ignore lint/suspicious/noThenProperty: `await rows.to(sink)` has to run a stream, as it runs a dataset.
      then: (fulfilled, rejected) => this.start().done.then(fulfilled, rejected),
    };
  }
}

/** Starts a stream from a source, or from any iterable or async iterable, with a batch `every` interval. */
export function stream<T>(input: StreamSource<T> | Many<T>, options: { every: Duration }): Stream<T> {
  const every = milliseconds(parseOptions(z.strictObject({ every: Time }), options, 'stream').every ?? '', 'every');
  const iterable =
    typeof input === 'object' && input !== null && (Symbol.asyncIterator in input || Symbol.iterator in input);
  const source = iterable ? iterableSource(input) : input;
  if (typeof source?.open !== 'function' || 'description' in source)
    throw new RowferryError(
      'usage',
      'stream() takes a stream source, such as socketLines() or pollTable(), or an iterable.',
    );
  return new Stream({ parents: [], every, slide: 1, source, outputs: [] });
}
