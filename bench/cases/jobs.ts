import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import { type Kind, kinds, serverKinds } from '../databases/database.js';
import { withRowidKey } from '../databases/sqlite.js';
import { type Format, isFormat } from '../files.js';
import type { Fixture, Input } from '../fixture.js';
import { createTable, isMain } from '../tables/table.js';
import { type Case, pairName } from './case.js';

export type End = Kind | Format;

/** A copy of the table, which rowferry and its peers each do in their own way. */
export interface Job {
  from: End;
  to: End;
  mode: 'create' | 'append' | 'replace' | 'upsert';
  /** The URLs or paths of its ends. */
  source: string;
  target: string;
  /** What all its cases have in common. */
  shared: Pick<Case, 'group' | 'target' | 'inputs' | 'prepare' | 'invariant'>;
}

/** The copies with a file at one end or both. */
const filePairs: [End, End][] = [
  ['csv', 'postgres'],
  ['csv', 'mariadb'],
  ['parquet', 'postgres'],
  ['postgres', 'csv'],
  ['postgres', 'parquet'],
  ['mariadb', 'csv'],
  ['mariadb', 'parquet'],
  ['csv', 'parquet'],
  ['parquet', 'csv'],
  ['parquet', 'parquet'],
];

/** The script that gives a target the table with its key, and no rows. */
export function emptyTable({ table, targets }: Fixture, to: Kind): string {
  return targets[to].sql(createTable(to === 'sqlite' ? withRowidKey(table) : table, { mariadb: to === 'mariadb' }));
}

function createJob(fixture: Fixture, from: End, to: End): Job {
  const { sources, targets, inputs, folder } = fixture;
  const group = pairName(from, to);
  const source = isFormat(from) ? inputs[from] : sources[from].url;
  if (!isFormat(to))
    return { from, to, mode: 'create', source, target: targets[to].url, shared: { group, target: to, inputs: [from] } };
  const path = join(folder, `output.${to}`);
  const prepare = shellCommand(['rm', '-rf', path]);
  const shared: Job['shared'] = { group, target: { format: to, path }, inputs: [from, 'csv'], prepare };
  return { from, to, mode: 'create', source, target: path, shared };
}

/** The jobs that write into a table that exists. */
function modeJobs(fixture: Fixture, from: Kind, to: Kind): Job[] {
  const { table, rows, sources, targets } = fixture;
  const base = createJob(fixture, from, to);
  const job = (label: string, mode: Job['mode'], prepare: string, inputs: Input[], invariant?: string): Job => ({
    ...base,
    mode,
    shared: { group: `${pairName(from, to)} ${label}`, target: to, inputs, prepare, invariant },
  });
  const filled = (cells: string[], count: number): string =>
    targets[to].fill(table, sources[to], `SELECT ${cells} FROM ${table.name} WHERE ${table.key} <= ${count}`);
  const equal = table.columns.map(({ name }) => name);
  // Stale rows, because a run that did nothing would pass the check on equal ones.
  const stale = equal.map((name) => (name === table.staleColumn ? `${name} + 1` : name));
  const writes = to === 'sqlite' ? undefined : targets[to].printWrites(table);
  return [
    job('append', 'append', emptyTable(fixture, to), [from]),
    job('replace', 'replace', filled(stale, rows), [from, to]),
    job('upsert-half-new', 'upsert', filled(stale, Math.floor(rows / 2)), [from, to]),
    ...(writes ? [job('upsert-unchanged', 'upsert', filled(equal, rows), [from, to], writes)] : []),
  ];
}

export function allJobs(fixture: Fixture): Job[] {
  const main = isMain(fixture.table);
  // The other tables hold what SQLite's client cannot load.
  const pairs = (main ? kinds : serverKinds).flatMap((from) => kinds.map((to) => createJob(fixture, from, to)));
  if (!main) return pairs;
  return [
    ...pairs,
    ...serverKinds.flatMap((from) => serverKinds.flatMap((to) => modeJobs(fixture, from, to))),
    ...modeJobs(fixture, 'postgres', 'sqlite'),
    ...filePairs.map(([from, to]) => createJob(fixture, from, to)),
  ];
}
