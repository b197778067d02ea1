import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import type { Fixture } from '../fixture.js';
import { type Case, node } from './case.js';

/** Of all copies, these take the most memory. */
export function parquetCases({ table, sources, targets, folder }: Fixture, cli: string): Case[] {
  const [first, second] = ['first', 'second'].map((name) => join(folder, `${name}.parquet`));
  const write = (from: string, to: string, ...flags: string[]): string =>
    node(cli, 'copy', from, to, '--mode', 'replace', ...flags);
  const load = (file: string): string =>
    node(cli, 'copy', file, targets.postgres.url, '--to-table', table.name, '--key', table.key);
  const fromPostgres = write(sources.postgres.url, first, '--table', table.name);
  const shared = { group: 'parquet', target: 'postgres' } as const;
  const prepare = `test -e ${shellCommand([first])} || ${fromPostgres}`;
  return [
    { ...shared, name: 'from postgres', script: fromPostgres, finish: load(first) },
    { ...shared, name: 'to parquet', prepare, script: write(first, second), finish: load(second) },
    { ...shared, name: 'to postgres', prepare, script: load(first) },
  ];
}
