import { copy, from, isRowferryError, type Report, RowferryError, verify, type WriteOptions } from '@rowferry/core';
import { asExpected } from '@rowferry/core/runtime';
import type { Endpoint } from '../endpoints/endpoint.js';
import { isStandardOutput, namesFile } from '../endpoints/files.js';
import { UsageError } from '../errors/usage.js';
import { ProgressDisplay } from '../progress/display.js';
import { omissions, summarize } from '../reports/copy.js';
import type { Invocation } from './flags.js';
import { keepHeapSmall } from './heap.js';
import { copyOptions, runOptions, sinkOf, sourceOf, targetAsSource } from './options.js';

async function write(invocation: Invocation, hooks: WriteOptions): Promise<Report> {
  const { source, target, flags } = invocation;
  if (!source.format && !target.format)
    return copy(await source.open(), await target.open(), { ...copyOptions(flags), ...hooks });
  const rows = from(await sourceOf(invocation));
  const options = runOptions(flags);
  const report = await rows.to(await sinkOf(invocation), { ...options, allowEmpty: flags.allowEmpty, ...hooks });
  if (!flags.verify || report.tables[0].status !== 'done') return report;
  // A file has no snapshot to share with a copy, so both ends are read as they now are.
  const { resume: _, rejects: __, maxRejects: ___, ...forReading } = options;
  const found = await verify(rows, await targetAsSource(invocation), {
    ...forReading,
    key: flags.key,
    signal: hooks.signal,
  });
  const table = asExpected(found.tables[0], report.tables[0], flags.mode);
  const verified = { ...report, ok: table.ok, verification: { ok: table.ok, tables: [table] } };
  if (table.ok) return verified;
  throw Object.assign(new RowferryError('differs', 'The rows were written, but the target differs from the source.'), {
    report: verified,
  });
}

async function refuseOverwriting({ source, target, flags: { rejects } }: Invocation): Promise<void> {
  if ((source.format || target.format) && target.path && (await namesFile(source, target.path))) {
    throw new UsageError('FROM and TO name the same file. Write to another one.');
  }
  if (rejects && ((await namesFile(source, rejects)) || (await namesFile(target, rejects)))) {
    throw new UsageError('--rejects names the same file as FROM or TO, and would overwrite it.');
  }
}

/** The socket to a database can break in the same way, and that is a failure. Only a file's error has its path. */
function hasBrokenPipe(error: unknown, target: Endpoint): boolean {
  if (!(error instanceof Error)) return false;
  const { code, path, cause } = error as NodeJS.ErrnoException;
  return (code === 'EPIPE' && path === target.path) || hasBrokenPipe(cause, target);
}

/** Runs a copy, with its progress, warnings and summary on standard error. Gives nothing if its reader has left. */
export async function runCopy(invocation: Invocation, signal: AbortSignal): Promise<Report | undefined> {
  const { target, flags, output } = invocation;
  await refuseOverwriting(invocation);
  keepHeapSmall();
  const piped = isStandardOutput(target);
  // A bar would be drawn over the rows.
  const hidden = flags.quiet || output.log || (piped && process.stdout.isTTY);
  const display = hidden ? undefined : await ProgressDisplay.start(output);
  let report: Report | undefined;
  try {
    report = await write(invocation, { signal, onWarning: output.warn, onProgress: display?.update });
    return report;
  } catch (error) {
    if (piped && hasBrokenPipe(error, target)) return undefined;
    if (isRowferryError(error)) report = error.report;
    throw error;
  } finally {
    display?.stop();
    if (report) output.summary(report, flags.quiet ? omissions(report) : summarize(report, flags.rejects));
  }
}
