import type { Report } from '@rowferry/core';
import { shellCommand } from '../../test/servers/shell.js';
import { type Kind, kinds } from '../databases/database.js';
import { withRowidKey } from '../databases/sqlite.js';
import type { Fixture } from '../fixture.js';
import { createTable } from '../tables/table.js';
import { type Case, pairName } from './case.js';

/** One build of the command. */
export interface Build {
  name: string;
  path: string;
}

function requireFairShares(output: string): void {
  const [{ rowsRead, partitions }] = (JSON.parse(output) as Report).tables;
  const largest = Math.max(...partitions.map(({ rows }) => rows));
  if (largest > (2 * rowsRead) / partitions.length)
    throw new Error(`one of ${partitions.length} partitions has ${largest} of ${rowsRead} rows`);
}

/** All nine pairs, with default flags. */
export function pairCases(fixture: Fixture, build: Build): Case[] {
  return kinds.flatMap((from) =>
    kinds.map((to) => ({
      group: pairName(from, to),
      name: build.name,
      target: to,
      script: copy(fixture, build, from, to, ['--json']),
      checkOutput: requireFairShares,
    })),
  );
}

/** The modes that write into an existing table, from PostgreSQL into each kind of target. */
export function modeCases(fixture: Fixture, build: Build): Case[] {
  const { rows, targets, files } = fixture;
  return kinds.flatMap((to) => {
    const target = targets[to];
    const table = to === 'sqlite' ? withRowidKey(fixture.table) : fixture.table;
    // Stale rows, because a run that did nothing would pass the check on equal ones.
    const stale = (count: number): string =>
      [
        target.load(table, files),
        target.sql(
          `DELETE FROM ${table.name} WHERE ${table.key} > ${count}`,
          `UPDATE ${table.name} SET ${table.staleness}`,
        ),
        ...(to === 'postgres' ? [target.sql(`VACUUM FULL ANALYZE ${table.name}`)] : []),
      ].join('\n');
    const modes = [
      { mode: 'append', into: 'an empty table', prepare: target.sql(createTable(table)) },
      { mode: 'replace', into: 'a full table', prepare: stale(rows) },
      { mode: 'upsert', into: 'a half-full table', prepare: stale(Math.floor(rows / 2)) },
    ];
    return modes.map(({ mode, into, prepare }) => ({
      group: 'modes',
      name: `${build.name} ${mode}, ${into} in ${to}`,
      target: to,
      prepare,
      script: copy(fixture, build, 'postgres', to, ['--mode', mode]),
    }));
  });
}

export function copy(
  { table, sources, targets }: Fixture,
  build: Build,
  from: Kind,
  to: Kind,
  flags: string[] = [],
): string {
  const args = ['copy', sources[from].url, targets[to].url, '--table', table.name, ...flags];
  return shellCommand([process.execPath, build.path, ...args]);
}
