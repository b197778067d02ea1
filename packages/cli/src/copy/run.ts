import { copy, type Database, from, isRowferryError, type Report, type WriteOptions } from '@rowferry/core';
import { namesFile, openEndpoint } from '../endpoint.js';
import type { Output } from '../output/output.js';
import { ProgressDisplay } from '../progress/display.js';
import { UsageError } from '../usage.js';
import type { CopyFlags } from './flags.js';
import { choosePartitioner } from './partitioner.js';
import { summarize } from './summary.js';

function write(source: Database, target: Database, flags: CopyFlags, hooks: WriteOptions): Promise<Report> {
  const { table: tables = [], query, columns, where, toTable, mode, key, latestBy, atomic } = flags;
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
  const partitioner = choosePartitioner(flags);
  if (tables.length > 1) return copy(source, target, { ...options, tables, partitioner, mode, atomic });
  const rows = from(source.source({ table: tables[0], query, columns, where, partitioner }));
  return rows.to(target.sink({ table: toTable, mode, key, latestBy, atomic }), options);
}

/** Runs a copy, with its progress, warnings and summary on standard error. */
export async function runCopy(
  fromArgument: string,
  toArgument: string,
  flags: CopyFlags,
  output: Output,
  signal: AbortSignal,
): Promise<Report> {
  const source = await openEndpoint(fromArgument, 'FROM');
  const target = await openEndpoint(toArgument, 'TO');
  const { rejects } = flags;
  if (rejects && [fromArgument, toArgument].some((argument) => namesFile(argument, rejects))) {
    throw new UsageError('--rejects names the same file as FROM or TO, and would overwrite it.');
  }
  const display = flags.quiet ? undefined : await ProgressDisplay.start(output);
  const onWarning = (message: string): void => output.note(`warning: ${message}`);
  let report: Report | undefined;
  try {
    report = await write(source, target, flags, { signal, onWarning, onProgress: display?.update });
    return report;
  } catch (error) {
    if (isRowferryError(error)) report = error.report;
    throw error;
  } finally {
    display?.stop();
    if (report && !flags.quiet) for (const line of summarize(report, rejects)) output.note(line);
  }
}
