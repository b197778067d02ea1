import type { Report } from '@rowferry/core';
import { isFormat } from '../files.js';
import type { Fixture } from '../fixture.js';
import { type Case, node, requireEqual } from './case.js';
import type { Job } from './jobs.js';

/** One build of the command. */
export interface Build {
  name: string;
  path: string;
}

function requireFairShares({ rowsRead, partitions }: Report['tables'][number]): void {
  const largest = Math.max(...partitions.map(({ rows }) => rows));
  if (largest > (2 * rowsRead) / partitions.length)
    throw new Error(`one of ${partitions.length} partitions has ${largest} of ${rowsRead} rows`);
}

/** A job with default flags. */
export function rowferryCase({ table, rows }: Fixture, build: Build, job: Job): Case {
  const { from, to, mode, source, target, shared } = job;
  const flags = [
    ...(isFormat(from) ? [] : ['--table', table.name]),
    ...(isFormat(from) && !isFormat(to) ? ['--key', table.key] : []),
    ...(mode === 'create' ? [] : ['--mode', mode]),
  ];
  return {
    ...shared,
    name: build.name,
    script: node(build.path, 'copy', source, target, ...flags, '--json'),
    checkOutput(output) {
      const [report] = (JSON.parse(output) as Report).tables;
      requireEqual(report.rowsWritten, rows);
      if (!isFormat(from)) requireFairShares(report);
    },
  };
}
