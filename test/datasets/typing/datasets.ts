import { type Dataset, from, type Row, type Source, union, type Value } from '@rowferry/core';
import { type Stream, stream } from '@rowferry/streaming';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

type RowOf<D> = D extends Dataset<infer T> ? T : never;
const rowOf = <D>(_: D) => undefined as RowOf<D>;

declare const table: Source<Row>;
declare const people: Dataset<{ id: bigint; name: string | null; age?: number }>;

expectTypeOf(rowOf(from(table))).toEqualTypeOf<Row>();
expectTypeOf(rowOf(from(table).dropNulls(['total'])).total).toEqualTypeOf<NonNullable<Value>>();
expectTypeOf(rowOf(from(table).select('a', 'b'))).toEqualTypeOf<{ a: Value; b: Value }>();
expectTypeOf(rowOf(from(table).as(z.object({ at: z.date(), n: z.number().nullable() })))).toEqualTypeOf<{
  at: Date;
  n: number | null;
}>();

expectTypeOf(rowOf(people.dropNulls(['name']))).toEqualTypeOf<{ id: bigint; name: string; age?: number }>();
expectTypeOf(rowOf(people.dropNulls())).toEqualTypeOf<{ id: bigint; name: string; age: number }>();
expectTypeOf(rowOf(people.fillNulls({ age: 0 }))).toEqualTypeOf<{ id: bigint; name: string | null; age: number }>();
expectTypeOf(rowOf(people.select(['id']))).toEqualTypeOf<{ id: bigint }>();
expectTypeOf(rowOf(people.rename({ id: 'key' }))).toEqualTypeOf<{ key: bigint; name: string | null; age?: number }>();
expectTypeOf(rowOf(people.map(async ({ id }) => id))).toEqualTypeOf<bigint>();
expectTypeOf(rowOf(people.flatMap(({ name }) => name?.split(' ') ?? []))).toEqualTypeOf<string>();
expectTypeOf(rowOf(people.map(({ name }) => name).filter((name) => name !== null))).toEqualTypeOf<string>();
expectTypeOf(rowOf(union([people, people]))).toEqualTypeOf<RowOf<typeof people>>();

const ones = from(['a']).map((word) => [word, 1] as const);
expectTypeOf(rowOf(ones.reduceByKey((a, b) => a + b))).toEqualTypeOf<[string, number]>();
expectTypeOf(rowOf(from([true]).countByValue())).toEqualTypeOf<[boolean, number]>();
const names = people.keyBy(({ name }) => name ?? '');
expectTypeOf(rowOf(ones.leftJoin(names))).toEqualTypeOf<[string, [1, RowOf<typeof people> | undefined]]>();
expectTypeOf(rowOf(ones.cogroup(ones))).toEqualTypeOf<[string, [1[], 1[]]]>();

declare const query: <V>(value: V) => PromiseLike<V>;
expectTypeOf(rowOf(people.map(({ id }) => query(id)))).toEqualTypeOf<bigint>();
expectTypeOf(rowOf(people.flatMap(({ id }) => query([id])))).toEqualTypeOf<bigint>();
expectTypeOf(rowOf(people.mapPartitions((_, number) => query([number])))).toEqualTypeOf<number>();
expectTypeOf(rowOf(people.keyBy(({ id }) => query(id)))[0]).toEqualTypeOf<bigint>();
expectTypeOf(rowOf(ones.reduceByKey((a, b) => query(a + b)))).toEqualTypeOf<[string, number]>();
expectTypeOf(from([1]).reduce((a, b) => query(a + b))).toEqualTypeOf<Promise<number | undefined>>();
const ticks = stream(['a'], { every: 1 }).map((word) => [word, 1] as const);
expectTypeOf(ticks.updateStateByKey((values, total = 0) => total + values.length)).toEqualTypeOf<
  Stream<[string, number]>
>();
expectTypeOf(ticks.updateStateByKey((values, total = 0) => query(total + values.length))).toEqualTypeOf<
  Stream<[string, number]>
>();
expectTypeOf(ticks.updateStateByKey(async (_, last: string | undefined) => last)).toEqualTypeOf<
  Stream<[string, string]>
>();

// @ts-expect-error: there is no such column
people.select('nmae');
// @ts-expect-error: there is no such column
people.rename({ nmae: 'name' });
// @ts-expect-error: there is no such column
people.dropNulls(['nmae']);
// @ts-expect-error: a name is not a number
people.fillNulls({ name: 0 });
// @ts-expect-error: these rows are not pairs
people.reduceByKey((a) => a);
