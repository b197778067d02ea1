import { createReadStream, writeFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { RowferryError } from '@rowferry/core';
import { requireFormat } from '@rowferry/core/runtime';
import { FORMAT } from './checkpoint.js';

// A log is a header line and then commits. A commit is a line for each change, `entry<TAB>text` or `entry` alone for a
// removal, and a line `.` to end it. The first commit holds all the entries.

export interface LogHeader {
  readonly format: number;
  readonly host: string;
  readonly pid: number;
}

const LINES_PER_WRITE = 10_000;

/** Gives the number of bytes written. */
export function appendCommit(descriptor: number, changes: Iterable<readonly [string, string | undefined]>): number {
  let lines: string[] = [];
  let bytes = 0;
  const flush = (): void => {
    const text = lines.join('');
    writeFileSync(descriptor, text);
    [lines, bytes] = [[], bytes + text.length];
  };
  for (const [entry, text] of changes) {
    if (lines.push(text === undefined ? `${entry}\n` : `${entry}\t${text}\n`) >= LINES_PER_WRITE) flush();
  }
  lines.push('.\n');
  flush();
  return bytes;
}

/** `entries` is undefined if the log's first commit was never finished. */
export async function readLog(path: string): Promise<{ header?: LogHeader; entries?: Map<string, string> }> {
  let header: LogHeader | undefined;
  let entries: Map<string, string> | undefined;
  let pending: string[] = [];
  for await (const line of createInterface({ input: createReadStream(path, 'latin1') })) {
    if (!header) {
      header = headerIn(line, path);
    } else if (line !== '.') {
      pending.push(line);
    } else {
      entries ??= new Map();
      for (const change of pending) {
        const tab = change.indexOf('\t');
        if (tab === -1) entries.delete(change);
        else entries.set(change.slice(0, tab), change.slice(tab + 1));
      }
      pending = [];
    }
  }
  return { header, entries };
}

function headerIn(line: string, path: string): LogHeader {
  if (!/^\{"format":\d+.*\}$/.test(line))
    throw new RowferryError('resume', `${path} is not a checkpoint, or is damaged.`);
  return requireFormat<LogHeader>(JSON.parse(line), FORMAT, `wrote ${path}`);
}
