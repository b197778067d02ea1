import * as z from 'zod';
import { MAX_PARTITIONS, type Sink, type Source } from '../contracts/index.js';
import { type Awaitable, callback, isThenable, parseOptions, type Report, RowferryError } from '../model/index.js';
import { dispatch } from '../runtime/dispatch.js';
import { iterate } from '../transfer/consume.js';
import { parseRunOptions, parseWriteOptions, type RunOptions, type WriteOptions } from '../transfer/options.js';
import { write } from '../transfer/write.js';

import { collect, count, explain, forEachPartition, reduce } from './actions.js';
import { cache, repartition } from './cache.js';
import { filter, flatMap, type Many, map, mapPartitions, type PartitionCallback } from './callbacks.js';
import { dropNulls, fillNulls, rename, select, where } from './columns.js';
import { iterableSource } from './iterable.js';
import { cogroup, groupByKey, join, reduceByKey } from './keyed.js';
import type { Pair } from './keys.js';
import { limit } from './limit.js';
import { unite } from './union.js';
import { validate } from './validate.js';

/** Anything that rows can be read from. */
export type Input<T> = Dataset<T> | Source<T> | Many<T>;

type Name<T> = keyof T & string;
type Flat<T> = { [P in keyof T]: T[P] } & {};
type NotNull<T, K extends keyof T> = Flat<
  { [P in keyof T as P extends K ? never : P]: T[P] } & { [P in K]-?: NonNullable<T[P]> }
>;
type WithNewNames<T, M> = Flat<{ [P in keyof T as P extends keyof M ? M[P] & string : P]: T[P] }>;

const Names = z.array(z.string()).min(1);
const Callback = callback();
const Values = z.record(
  z.string(),
  z.custom((value) => value !== null && value !== undefined, 'expected a value'),
);

function checked<F>(given: F, step: string): F {
  parseOptions(Callback, given, step);
  return given;
}

const knownAs = <F extends object>(callback: F, text: string): F => Object.assign(callback, { toString: () => text });

/**
 * Rows that have not been read yet. A step gives a new dataset and does no work. An action is a run of its own, which
 * closes all that it opens.
 */
export class Dataset<T> implements AsyncIterable<T> {
  constructor(readonly source: Source<T>) {}

  /** A promise or other thenable is awaited before the next row of the same partition. */
  map<U>(change: (row: T) => U): Dataset<Awaited<U>> {
    return new Dataset(map(this.source, checked(change, 'map')));
  }

  flatMap<U>(expand: (row: T) => Awaitable<Many<U>>): Dataset<U> {
    return new Dataset(flatMap(this.source, checked(expand, 'flatMap')));
  }

  filter<U extends T>(keeps: (row: T) => row is U): Dataset<U>;
  filter(keeps: (row: T) => unknown): Dataset<T>;
  filter(keeps: (row: T) => unknown): Dataset<T> {
    return new Dataset(filter(this.source, checked(keeps, 'filter')));
  }

  /** Calls back once for each partition, with its rows and its number. */
  mapPartitions<U>(change: PartitionCallback<T, Many<U>>): Dataset<U> {
    return new Dataset(mapPartitions(this.source, checked(change, 'mapPartitions')));
  }

  select<K extends Name<T>>(columns: readonly K[]): Dataset<Flat<Pick<T, K>>>;
  select<K extends Name<T>>(...columns: K[]): Dataset<Flat<Pick<T, K>>>;
  select(...columns: (string | readonly string[])[]): Dataset<unknown> {
    return new Dataset(select(this.source, parseOptions(Names, columns.flat(), 'select')));
  }

  /** Takes `{ oldName: 'newName' }`. */
  rename<const M extends { [P in Name<T>]?: string }>(
    names: M & { [P in Exclude<keyof M, keyof T>]: never },
  ): Dataset<WithNewNames<T, M>> {
    return new Dataset(rename(this.source, parseOptions(z.record(z.string(), z.string().min(1)), names, 'rename')));
  }

  /** A SQL condition, which the source's database applies. */
  where(condition: string): Dataset<T> {
    return new Dataset(where(this.source, parseOptions(z.string().trim().min(1), condition, 'where')));
  }

  /** Drops the rows with NULL in any of these columns, or in any column at all. */
  dropNulls<K extends Name<T> = Name<T>>(columns?: readonly K[]): Dataset<NotNull<T, K>> {
    return new Dataset(dropNulls(this.source, parseOptions(Names.optional(), columns, 'dropNulls')));
  }

  fillNulls<K extends Name<T>>(values: { [P in K]: NonNullable<T[P]> }): Dataset<NotNull<T, K>> {
    return new Dataset(fillNulls(this.source, parseOptions(Values, values, 'fillNulls')));
  }

  limit(rows: number): Dataset<T> {
    return new Dataset(limit(this.source, parseOptions(z.int().min(0), rows, 'limit')));
  }

  union(...others: Input<T>[]): Dataset<T> {
    return union(this, ...others);
  }

  /** The same rows as this many partitions of equal size. It reads them all first, into a temporary file if they are many. */
  repartition(partitions: number): Dataset<T> {
    return new Dataset(
      repartition(this.source, parseOptions(z.int().min(1).max(MAX_PARTITIONS), partitions, 'repartition')),
    );
  }

  /** Keeps the rows from the first action for later ones, in a temporary file if they are many. */
  cache(): Dataset<T> {
    return new Dataset(cache(this.source));
  }

  /** Validates and types each row. Values become numbers, Dates and parsed JSON where the schema asks and nothing is lost. */
  as<S extends z.core.$ZodType>(schema: S): Dataset<z.output<S>> {
    return new Dataset(validate(this.source, schema));
  }

  /** Makes the `[key, row]` pairs that the keyed steps take. */
  keyBy<K>(key: (row: T) => Awaitable<K>): Dataset<[K, T]> {
    checked(key, 'keyBy');
    const pair = (row: T): Awaitable<[K, T]> => {
      const given = key(row);
      return isThenable(given) ? Promise.resolve(given).then((found): [K, T] => [found, row]) : [given, row];
    };
    return this.map(knownAs(pair, String(key)));
  }

  /** Each different row, with how often it occurs. */
  countByValue(): Dataset<[T, number]> {
    // A ledger knows a callback by its text, which a bundler is free to change. These are the released spellings.
    const one = knownAs((row: T): [T, number] => [row, 1], '(row) => [row, 1]');
    const add = knownAs((a: number, b: number) => a + b, '(a2, b2) => a2 + b2');
    return new Dataset(reduceByKey(map(this.source, one), add, 'countByValue'));
  }

  /** `combine` must be associative. */
  reduceByKey<K, V>(
    this: Dataset<Pair<K, V>>,
    combine: (a: Widened<V>, b: Widened<V>) => Awaitable<Widened<V>>,
  ): Dataset<[K, Widened<V>]> {
    return new Dataset(reduceByKey(this.source as Source<Pair<K, Widened<V>>>, checked(combine, 'reduceByKey')));
  }

  groupByKey<K, V>(this: Dataset<Pair<K, V>>): Dataset<[K, V[]]> {
    return new Dataset(groupByKey(this.source));
  }

  /** `other` is held in memory, so it should be the smaller side. */
  join<K, V, W>(this: Dataset<Pair<K, V>>, other: Input<Pair<K, W>>): Dataset<[K, [V, W]]> {
    return new Dataset(join(this.source, from(other).source, 'join'));
  }

  leftJoin<K, V, W>(this: Dataset<Pair<K, V>>, other: Input<Pair<K, W>>): Dataset<[K, [V, W | undefined]]> {
    return new Dataset(join(this.source, from(other).source, 'leftJoin'));
  }

  cogroup<K, V, W>(this: Dataset<Pair<K, V>>, other: Input<Pair<K, W>>): Dataset<[K, [V[], W[]]]> {
    return new Dataset(cogroup(this.source, from(other).source));
  }

  /** Writes the rows. It throws if it fails, and the error's `report` says what stands. */
  async to(sink: Sink, options?: WriteOptions): Promise<Report> {
    if (typeof sink?.open !== 'function')
      throw new RowferryError('usage', 'to() takes a sink, such as database.sink({ table }).');
    const [{ source }, settings] = [this, parseWriteOptions(options)];
    return dispatch('write', [source.description, sink.database ?? null], { source, sink }, (delegation) =>
      write(source, sink, { ...settings, delegation }),
    );
  }

  /** All the rows, in the order of their partitions. */
  async collect(options?: RunOptions): Promise<T[]> {
    return collect(this.source, parseRunOptions(options));
  }

  async count(options?: RunOptions): Promise<number> {
    return count(this.source, parseRunOptions(options));
  }

  /** `combine` must be associative. Gives undefined if there are no rows. */
  async reduce(combine: (a: T, b: T) => Awaitable<T>, options?: RunOptions): Promise<T | undefined> {
    return reduce(this.source, checked(combine, 'reduce'), parseRunOptions(options));
  }

  /** Calls back once for each partition, several at a time. Nothing is retried. */
  async forEachPartition(visit: PartitionCallback<T, unknown>, options?: RunOptions): Promise<void> {
    return forEachPartition(this.source, checked(visit, 'forEachPartition'), parseRunOptions(options));
  }

  /** The steps, the path and each partition's SQL, as text. It connects in order to plan, and runs no callback. */
  async explain(options?: RunOptions): Promise<string> {
    return explain(this.source, parseRunOptions(options));
  }

  /** The rows one by one, as `for await` gives them, but with options. */
  rows(options?: RunOptions): AsyncGenerator<T> {
    return iterate(this.source, parseRunOptions(options));
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.rows();
  }
}

/** Lets `[word, 1] as const` be summed. */
export type Widened<V> = V extends number
  ? number
  : V extends string
    ? string
    : V extends bigint
      ? bigint
      : V extends boolean
        ? boolean
        : V;

/** Starts a pipeline from a source, or from any iterable or async iterable of rows. */
export function from<T>(input: Input<T>): Dataset<T> {
  if (typeof input === 'object' && input !== null) {
    if ('source' in input && typeof input.source?.open === 'function') return new Dataset(input.source);
    if (Symbol.iterator in input || Symbol.asyncIterator in input) return new Dataset(iterableSource(input));
    if (typeof input.open === 'function') return new Dataset(input);
  }
  throw new RowferryError(
    'usage',
    'from() takes a source, such as database.source({ table }), or an iterable of rows.',
  );
}

/** The rows of all the inputs, read in parallel and matched by column name. */
export function union<T>(inputs: readonly (Dataset<T> | Source<T>)[]): Dataset<T>;
export function union<T>(...inputs: Input<T>[]): Dataset<T>;
export function union<T>(...given: unknown[]): Dataset<T> {
  const inputs = (given.length === 1 && Array.isArray(given[0]) ? given[0] : given) as Input<T>[];
  if (inputs.length === 0) throw new RowferryError('usage', 'union() needs at least one input.');
  return new Dataset(unite(inputs.map((input) => from(input).source)));
}
