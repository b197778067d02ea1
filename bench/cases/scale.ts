import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import type { Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { type Case, node, programAt, requireEqual } from './case.js';

const HEAVY_ROWS = 600_000;
const FLEET_ROWS = 10_000;

/** Threads, a fleet, and the cost of starting at all. */
export function scaleCases({ table, rows, sources, targets, folder, redis }: Fixture, cli: string): Case[] {
  const { name, key } = table;
  const [source, target] = [sources.postgres, targets.postgres];
  const holds = (most: number) => async (): Promise<void> => {
    const count = Math.min(rows, most);
    requireEqual(
      await outputOf(target.sql(`SELECT count(*), sum(${key}) FROM ${name}`)),
      `${count}\t${(count * (count + 1)) / 2}`,
    );
  };

  const heavy = (threads: number): Case => ({
    group: 'threads',
    name: `a heavy map on ${threads}`,
    target: 'postgres',
    script: node(
      cli,
      'run',
      programAt('heavy-map.js'),
      source.url,
      target.url,
      name,
      String(HEAVY_ROWS),
      '--threads',
      String(threads),
    ),
    check: holds(HEAVY_ROWS),
  });
  const alone = heavy(1);

  const bare: Case = {
    group: 'start',
    name: 'node alone',
    target: 'postgres',
    script: node('-p', '1'),
    check: async (output) => requireEqual(output, '1'),
  };
  const oneRow = (from: 'mariadb' | 'sqlite'): Case => ({
    ...bare,
    name: `one row from ${from} to postgres`,
    script: node(
      cli,
      'copy',
      sources[from].url,
      target.url,
      '--to-table',
      name,
      '--query',
      `SELECT * FROM ${name} WHERE ${key} = 1`,
    ),
    check: holds(1),
    compareWith: [bare],
  });

  const log = shellCommand([join(folder, 'worker.log')]);
  const fleet = (partitions: number): Case => ({
    group: 'fleet',
    name: `one worker, ${partitions} partitions`,
    target: 'postgres',
    selfTimed: true,
    script: [
      `export ${shellCommand([`FROM=${source.url}`, `TO=${target.url}`])}`,
      `${node(cli, 'worker', '--redis', redis)} 2> ${log} & trap "kill $!; wait" EXIT`,
      `${node(cli, 'copy', 'env:FROM', 'env:TO', '--table', name, '--where', `${key} <= ${FLEET_ROWS}`, '--partition-by', key, '--lower', '1', '--upper', String(FLEET_ROWS), '--partitions', String(partitions), '--redis', redis, '--json')} | ${node('-p', 'JSON.parse(fs.readFileSync(0)).seconds')}`,
    ].join('\n'),
    check: holds(FLEET_ROWS),
  });
  const fewParts = fleet(2);

  return [
    alone,
    { ...heavy(2), compareWith: [alone] },
    bare,
    oneRow('mariadb'),
    oneRow('sqlite'),
    fewParts,
    { ...fleet(202), compareWith: [fewParts] },
  ];
}
