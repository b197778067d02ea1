import { type CopyOptions, from, type Sink, type Source, type WriteOptions } from '@rowferry/core';
import type { Endpoint, FileEnd, StoreEnd } from '../endpoints/endpoint.js';
import { openFiles, tableNameOf } from '../endpoints/files.js';
import { storeSink, storeSource } from '../endpoints/store.js';
import { asFlag } from '../errors/advice.js';
import type { CopyFlags } from './flags.js';
import { choosePartitioner } from './partitioner.js';

// What the flags mean to the library.

const given = <T extends object>(options: T): T =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as T;

export function runOptions(flags: CopyFlags): WriteOptions {
  const { connections, snapshot, retries, resume, rejects, maxRejects, zeroDates, nonFinite, nul } = flags;
  const cast = flags.cast && Object.fromEntries(flags.cast);
  const conversions = { zeroDates, nonFinite, nul, cast };
  return given({ connections, snapshot, retries, resume, rejects, maxRejects, ...conversions, formatAdvice: asFlag });
}

/** For two databases. */
export function copyOptions(flags: CopyFlags): CopyOptions {
  const { table: tables, include, exclude, schema, toSchema, query, columns, where, toTable } = flags;
  const { mode, key, latestBy, atomic, addColumns, triggers, allowEmpty, verify } = flags;
  const { cursor, lookback, cursorAfter, cursorFromStart } = flags;
  return given({
    ...runOptions(flags),
    ...{
      tables,
      include,
      exclude,
      schema,
      query,
      columns,
      where,
      cursor,
      lookback,
      cursorAfter,
      cursorFromStart,
      partitioner: choosePartitioner(flags),
    },
    ...{ toSchema, toTable, mode, key, latestBy, atomic, addColumns, triggers, allowEmpty, verify },
  });
}

/** The target table where one end is a file. */
export const targetTable = (source: Endpoint, flags: CopyFlags): string | undefined =>
  flags.toTable ?? (source.format ? (flags.table?.[0] ?? tableNameOf(source)) : undefined);

async function rowsOf(end: FileEnd | StoreEnd, flags: CopyFlags): Promise<Source> {
  return end.format === 'connector' ? storeSource(end) : (await openFiles(end, 'FROM', flags)).source();
}

/** TO, for reading it back where one end is a file. */
export async function targetAsSource(source: Endpoint, target: Endpoint, flags: CopyFlags): Promise<Source> {
  if (target.format) return rowsOf(target, flags);
  return (await target.open()).source({ table: targetTable(source, flags), schema: flags.toSchema });
}

export async function sourceOf(end: Endpoint, flags: CopyFlags): Promise<Source> {
  const { table, schema, query, columns, where } = flags;
  if (!end.format) {
    return (await end.open()).source({
      table: table?.[0],
      schema,
      query,
      columns,
      where,
      partitioner: choosePartitioner(flags),
    });
  }
  const all = await rowsOf(end, flags);
  const source = columns ? from(all).select(columns).source : all;
  const name = tableNameOf(end);
  if (name === undefined) return source;
  // Given as the sink's table, a name such as sales.2024 would be taken for a schema and a table.
  return {
    ...source,
    open: async (context, request) => ({ ...(await source.open(context, request)), table: { name } }),
  };
}

export async function sinkOf(end: Endpoint, source: Endpoint, flags: CopyFlags): Promise<Sink> {
  const { mode, key, latestBy, atomic, addColumns, triggers, toSchema: schema } = flags;
  if (end.format === 'connector') return storeSink(end, mode, key);
  if (end.format)
    return (await openFiles(end, 'TO', flags)).sink({ mode: mode as 'create' | 'replace' | 'skip' | undefined });
  const table = flags.toTable ?? (source.format ? flags.table?.[0] : undefined);
  return (await end.open()).sink({ table, schema, mode, key, latestBy, atomic, addColumns, triggers });
}
