import type { Reader, RejectRow, RunContext, Source, TypedStrings } from '../contracts/index.js';
import { type Awaitable, batchesOf, copyRows, type Json, rowBatch } from '../model/index.js';
import { Workspace } from '../runtime/workspace.js';
import { derive, type SourceNode, samePartitions } from './derive.js';
import { onFirstRead } from './first-read.js';
import { type Fold, foldByKey, grouping, type KeyTable, mergeSpellings, weightOf } from './fold.js';
import { identityOf, type Pair, requirePair } from './keys.js';
import { eitherOf, memberOf, normalized, ofPair, typedKeysOf, typedStringsOf } from './typed-strings.js';

/** How many keys without a match are looked at for one that would match in another type. */
const CHECKED_MISSES = 1000;

const concat = <V>(values: V[], more: V[]): V[] => values.concat(more);

/** If one side's key is a decimal or a date, the other's is compared as one too. */
const typedKeysOfAll = (readers: readonly Reader<unknown>[]): TypedStrings | undefined =>
  readers.map(typedKeysOf).reduce(eitherOf);

function over<U>(
  step: string,
  sources: readonly SourceNode[],
  detail: Json,
  open: (context: RunContext) => Promise<Reader<U>>,
): SourceNode<U> {
  const [first, ...others] = sources;
  const name =
    others.length > 0 ? `${step}(${others.map((other) => [other.name, ...(other.steps ?? [])].join(' → '))})` : step;
  return {
    name: first.name,
    description: [step, detail, ...sources.map((source) => source.description)],
    steps: [...(first.steps ?? []), name],
    inputs: sources,
    gathers: first.gathers ?? step,
    open,
  };
}

/** A reader of one partition, which has to be worked out whole before any of it can be read. */
function gathered<U>(
  context: RunContext,
  inputs: readonly Reader<unknown>[],
  work: (rejectRow: RejectRow) => Promise<Iterable<U>>,
): Reader<U> {
  const rows = onFirstRead(context, async (rejectRow) => [...(await work(rejectRow))]);
  return {
    replayable: inputs.every((input) => input.replayable),
    partitions: [{}],
    typedStrings: () => ofPair(typedKeysOfAll(inputs)),
    explain: () =>
      inputs.flatMap((input) => input.partitions.map((partition) => input.explain?.(partition) ?? '')).join('; '),
    async *read(_, rejectRow) {
      for await (const batch of batchesOf(await rows(rejectRow, true))) yield rowBatch(copyRows(batch.rows()));
    },
  };
}

function folded<K, V, A>(source: Source<Pair<K, V>>, fold: Fold<V, A>, detail: Json): Source<[K, A]> {
  return over(fold.step, [source], detail, async (context) => {
    const reader = await source.open(context, {});
    return gathered(context, [reader], async (rejectRow) => {
      const spelled = await foldByKey(context, reader, fold, rejectRow);
      const table = await mergeSpellings(spelled, typedKeysOf(reader), fold.merge);
      return Array.from(table.values(), ({ key, value }): [K, A] => [key, value]);
    });
  });
}

export function reduceByKey<K, V>(
  source: Source<Pair<K, V>>,
  combine: (a: V, b: V) => Awaitable<V>,
  step = 'reduceByKey',
): SourceNode<[K, V]> {
  const fold: Fold<V, V> = { step, first: (value) => value, next: combine, merge: combine };
  // Where the pairs are made in another thread or on another machine, they are combined there before they are sent.
  const combined = derive<Pair<K, V>, Pair<K, V>>(source, {
    name: 'combine',
    perBatch: true,
    reduces: true,
    async open(openUpstream, _, context) {
      const reader = await openUpstream({});
      if (!context.settings.assisting) return reader;
      return {
        ...reader,
        async *read(partition, rejectRow) {
          const table = await foldByKey(context, { ...reader, partitions: [partition] }, fold, rejectRow);
          Workspace.of(context).memory.give(weightOf(table));
          yield rowBatch(Array.from(table.values(), ({ key, value }): Pair<K, V> => [key, value]));
        },
      };
    },
  });
  return {
    ...folded(combined, fold, String(combine)),
    steps: [...(source.steps ?? []), step],
    gathers: combined.gathers,
  };
}

export function groupByKey<K, V>(source: Source<Pair<K, V>>): Source<[K, V[]]> {
  return folded(source, grouping<V>('groupByKey'), null);
}

export function cogroup<K, V, W>(left: Source<Pair<K, V>>, right: Source<Pair<K, W>>): Source<[K, [V[], W[]]]> {
  return over('cogroup', [left, right], null, async (context) => {
    const readers = [await left.open(context, {}), await right.open(context, {})] as const;
    return gathered(context, readers, async (rejectRow) => {
      const first = await foldByKey(context, readers[0], grouping<V>('cogroup'), rejectRow);
      const second = await foldByKey(context, readers[1], grouping<W>('cogroup'), rejectRow);
      const typed = typedKeysOfAll(readers);
      const [lefts, rights] = [await mergeSpellings(first, typed, concat), await mergeSpellings(second, typed, concat)];
      const unmatched = [...lefts].filter(([identity]) => !rights.has(identity)).slice(0, CHECKED_MISSES);
      for (const [, { key }] of unmatched) warnOfOtherType(key, rights, 'cogroup', context);
      return Array.from(new Map<unknown, { key: K }>([...rights, ...lefts]), ([identity, { key }]): [K, [V[], W[]]] => [
        key,
        [lefts.get(identity)?.value ?? [], rights.get(identity)?.value ?? []],
      ]);
    });
  });
}

/** The same key as other types would give it. For an array: with each element changed, and with all of them. */
function inOtherTypes(key: unknown): unknown[] {
  if (typeof key === 'boolean') return [Number(key)];
  if (typeof key === 'number' || typeof key === 'bigint')
    return [String(key), ...(Number(key) === 0 || Number(key) === 1 ? [Boolean(key)] : [])];
  if (Array.isArray(key)) {
    const others = key.map(inOtherTypes);
    return [
      ...others.flatMap((forms, i) => forms.map((form) => key.with(i, form))),
      key.map((part, i) => others[i][0] ?? part),
    ];
  }
  const number = typeof key === 'string' ? normalized(key, true) : undefined;
  return typeof number === 'number' || typeof number === 'bigint' ? [number] : [];
}

/** For a key that has no match. */
function warnOfOtherType(key: unknown, table: KeyTable<unknown, unknown>, step: string, context: RunContext): void {
  if (!inOtherTypes(key).some((other) => table.has(identityOf(other)))) return;
  const problem = `${step}() has text or boolean keys on one side and numbers on the other, which never match`;
  context.warn(`${problem}. Give both one type, with BigInt(), Number() or String().`);
}

/** The right side is held in memory, and the left streams past it in its own partitions. */
export function join<K, V, W>(
  left: Source<Pair<K, V>>,
  right: Source<Pair<K, W>>,
  step: 'join' | 'leftJoin',
): Source<[K, [V, W]]> {
  return over(step, [left, right], null, async (context) => {
    const [reader, other] = [await left.open(context, {}), await right.open(context, {})];
    const lookUp = onFirstRead(context, (rejectRow) => foldByKey(context, other, grouping<W>(step), rejectRow));
    const unmatched = step === 'leftJoin' ? [undefined as W] : [];
    const tables = new Map<string | undefined, Promise<KeyTable<K, W[]>>>();
    let misses = 0;
    function* matches(
      pairs: Pair<K, V>[],
      spelled: KeyTable<K, W[]>,
      table: KeyTable<K, W[]>,
      typed: TypedStrings | undefined,
    ): Generator<[K, [V, W]]> {
      // Where each value has one spelling on the right, a key that is spelled the same need not be normalized.
      const shortcut = typed !== undefined && spelled.size === table.size ? spelled : undefined;
      for (const pair of pairs) {
        requirePair(pair, step);
        const found = shortcut?.get(identityOf(pair[0])) ?? table.get(identityOf(normalized(pair[0], typed)));
        if (!found && misses++ < CHECKED_MISSES) warnOfOtherType(pair[0], table, step, context);
        for (const value of found?.value ?? unmatched) yield [pair[0], [pair[1], value]];
      }
    }
    const typedValuesOf = (side: Reader<unknown>): TypedStrings | undefined => memberOf(typedStringsOf(side), '1');
    return {
      ...samePartitions(reader),
      spreads: undefined,
      table: undefined,
      estimatedRows: undefined,
      replayable: reader.replayable && other.replayable,
      typedStrings: () => ofPair(typedKeysOfAll([reader, other]), ofPair(typedValuesOf(reader), typedValuesOf(other))),
      async *read(partition, rejectRow) {
        const spelled = await lookUp(rejectRow, partition === reader.partitions[0]);
        for await (const batch of reader.read(partition, rejectRow)) {
          // What the left keys are shows only as they are read.
          const typed = typedKeysOfAll([reader, other]);
          const name = JSON.stringify(typed);
          if (!tables.has(name)) tables.set(name, mergeSpellings(spelled, typed, concat));
          yield* batchesOf(
            matches(batch.rows(), spelled, await (tables.get(name) as Promise<KeyTable<K, W[]>>), typed),
          );
        }
      },
    };
  });
}
