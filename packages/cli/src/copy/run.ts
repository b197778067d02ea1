import { copy, from, isRowferryError, type Report, type Sink, type Source, type WriteOptions } from '@rowferry/core';
import type { Endpoint } from '../endpoint.js';
import type { Output } from '../output/output.js';
import { ProgressDisplay } from '../progress/display.js';
import { UsageError } from '../usage.js';
import { isStandardOutput, namesFile, openFiles, tableNameOf } from './files.js';
import type { CopyFlags } from './flags.js';
import { choosePartitioner } from './partitioner.js';
import { summarize } from './summary.js';

async function sourceOf(end: Endpoint, flags: CopyFlags): Promise<Source> {
  const { table, query, columns, where } = flags;
  if (!end.format) {
    return (await end.open()).source({
      table: table?.[0],
      query,
      columns,
      where,
      partitioner: choosePartitioner(flags),
    });
  }
  const all = (await openFiles(end, 'FROM', flags)).source();
  const source = columns ? from(all).select(columns).source : all;
  const name = tableNameOf(end);
  if (name === undefined) return source;
  // Given as the sink's table, a name such as sales.2024 would be taken for a schema and a table.
  return {
    ...source,
    open: async (context, request) => ({ ...(await source.open(context, request)), table: { name } }),
  };
}

async function sinkOf(end: Endpoint, source: Endpoint, flags: CopyFlags): Promise<Sink> {
  const { mode, key, latestBy, atomic } = flags;
  if (end.format)
    return (await openFiles(end, 'TO', flags)).sink({ mode: mode as 'create' | 'replace' | 'skip' | undefined });
  const table = flags.toTable ?? (source.format ? flags.table?.[0] : undefined);
  return (await end.open()).sink({ table, mode, key, latestBy, atomic });
}

async function write(source: Endpoint, target: Endpoint, flags: CopyFlags, hooks: WriteOptions): Promise<Report> {
  const { table: tables = [], mode, atomic } = flags;
  const { connections, snapshot, retries, resume, rejects, maxRejects, zeroDates, nonFinite, nul } = flags;
  const cast = flags.cast && Object.fromEntries(flags.cast);
  const options = {
    connections,
    snapshot,
    retries,
    resume,
    rejects,
    maxRejects,
    zeroDates,
    nonFinite,
    nul,
    cast,
    ...hooks,
  };
  if (tables.length > 1 && !source.format && !target.format) {
    const partitioner = choosePartitioner(flags);
    return copy(await source.open(), await target.open(), { ...options, tables, partitioner, mode, atomic });
  }
  return from(await sourceOf(source, flags)).to(await sinkOf(target, source, flags), options);
}

async function refuseOverwriting(source: Endpoint, target: Endpoint, { rejects }: CopyFlags): Promise<void> {
  if ((source.format || target.format) && target.path && (await namesFile(source, target.path))) {
    throw new UsageError('FROM and TO name the same file. Write to another one.');
  }
  if (rejects && ((await namesFile(source, rejects)) || (await namesFile(target, rejects)))) {
    throw new UsageError('--rejects names the same file as FROM or TO, and would overwrite it.');
  }
}

const hasBrokenPipe = (error: unknown): boolean =>
  error instanceof Error && ((error as NodeJS.ErrnoException).code === 'EPIPE' || hasBrokenPipe(error.cause));

/** The socket to a database can break in the same way, and that is a failure. */
const readerHasLeft = (error: unknown): boolean =>
  isRowferryError(error, 'connect') && error.message.startsWith('Cannot write') && hasBrokenPipe(error);

/** Runs a copy, with its progress, warnings and summary on standard error. Gives nothing if its reader has left. */
export async function runCopy(
  source: Endpoint,
  target: Endpoint,
  flags: CopyFlags,
  output: Output,
  signal: AbortSignal,
): Promise<Report | undefined> {
  await refuseOverwriting(source, target, flags);
  const piped = isStandardOutput(target);
  // A bar would be drawn over the rows.
  const display = flags.quiet || (piped && process.stdout.isTTY) ? undefined : await ProgressDisplay.start(output);
  const onWarning = (message: string): void => output.note(`warning: ${message}`);
  let report: Report | undefined;
  try {
    report = await write(source, target, flags, { signal, onWarning, onProgress: display?.update });
    return report;
  } catch (error) {
    if (piped && readerHasLeft(error)) return undefined;
    if (isRowferryError(error)) report = error.report;
    throw error;
  } finally {
    display?.stop();
    if (report && !flags.quiet) for (const line of summarize(report, flags.rejects)) output.note(line);
  }
}
