import type { FileSinkOptions } from '@rowferry/connector-file';
import { type CopyOptions, from, type Sink, type Source, type WriteOptions } from '@rowferry/core';
import type { FileEnd, StoreEnd } from '../endpoints/endpoint.js';
import { openFiles, tableNameOf } from '../endpoints/files.js';
import { storeSink, storeSource } from '../endpoints/store.js';
import { asFlag } from '../errors/advice.js';
import { given } from '../flags/flag.js';
import type { CopyFlags, Invocation } from './flags.js';
import { CONVERSION_FLAGS, COPY_FLAGS, RUN_FLAGS, SINK_FLAGS, SOURCE_FLAGS } from './flags.js';
import { choosePartitioner } from './partitioner.js';

// What the flags mean to the library.

export const runOptions = (flags: CopyFlags): WriteOptions => ({
  ...given(flags, [...RUN_FLAGS, ...CONVERSION_FLAGS]),
  ...(flags.cast && { cast: Object.fromEntries(flags.cast) }),
  formatAdvice: asFlag,
});

/** For two databases. */
export const copyOptions = (flags: CopyFlags): CopyOptions => ({
  ...runOptions(flags),
  ...given(flags, COPY_FLAGS),
  ...given({ tables: flags.table, partitioner: choosePartitioner(flags) }, ['tables', 'partitioner']),
});

/** The target table where one end is a file. */
export const targetTable = ({ source, flags }: Invocation): string | undefined =>
  flags.toTable ?? (source.format ? (flags.table?.[0] ?? tableNameOf(source)) : undefined);

async function rowsOf(end: FileEnd | StoreEnd, flags: CopyFlags): Promise<Source> {
  return end.format === 'connector' ? storeSource(end) : (await openFiles(end, 'FROM', flags)).source();
}

/** TO, for reading it back where one end is a file. */
export async function targetAsSource(invocation: Invocation): Promise<Source> {
  const { target, flags } = invocation;
  if (target.format) return rowsOf(target, flags);
  return (await target.open()).source({ table: targetTable(invocation), schema: flags.toSchema });
}

export async function sourceOf({ source: end, flags }: Invocation): Promise<Source> {
  const options = { ...given(flags, SOURCE_FLAGS), table: flags.table?.[0] };
  if (!end.format) return (await end.open()).source({ ...options, partitioner: choosePartitioner(flags) });
  const all = await rowsOf(end, flags);
  const source = flags.columns ? from(all).select(flags.columns).source : all;
  const name = tableNameOf(end);
  if (name === undefined) return source;
  // Given as the sink's table, a name such as sales.2024 would be taken for a schema and a table.
  return {
    ...source,
    open: async (context, request) => ({ ...(await source.open(context, request)), table: { name } }),
  };
}

export async function sinkOf({ source, target, flags }: Invocation): Promise<Sink> {
  if (target.format === 'connector') return storeSink(target, flags.mode, flags.key);
  if (target.format)
    return (await openFiles(target, 'TO', flags)).sink({ mode: flags.mode as FileSinkOptions['mode'] });
  const table = flags.toTable ?? (source.format ? flags.table?.[0] : undefined);
  return (await target.open()).sink({ ...given(flags, SINK_FLAGS), table, schema: flags.toSchema });
}
