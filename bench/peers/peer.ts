import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import { type Case, programAt } from '../cases/case.js';
import { emptyTable, type Job } from '../cases/jobs.js';
import type { Fixture } from '../fixture.js';

/** A tool that the benchmark installs itself. */
export interface Peer {
  name: string;
  /** From PyPI, each with its version. */
  packages: string[];
  /** From Maven Central. A peer that has any needs Java. */
  jars?: string[];
  /** How it does a job, if it can. It is installed in `home`. */
  run(job: Job, fixture: Fixture, home: string): (Pick<Case, 'script'> & Partial<Case>) | undefined;
  /** A script that reads PostgreSQL's table into memory, and prints the sums that `collect.js` does. */
  collect?(fixture: Fixture, home: string): string;
}

/** A folder for a peer's own files, which is empty at the start of each run. */
export const scratchFolder = ({ folder }: Fixture): string => join(folder, 'peer');

/** The argument of a peer's Python program: the job, as JSON. */
export function describeJob({ from, to, mode, source, target }: Partial<Job>, fixture: Fixture): string {
  const { name, key, columns } = fixture.table;
  return JSON.stringify({
    ...{ from, to, mode, source, target, table: name, key, rows: fixture.rows, cores: availableParallelism() },
    types: Object.fromEntries(columns.map(({ name, type }) => [name, type])),
  });
}

export const python = (home: string, program: string, ...args: string[]): string =>
  shellCommand([join(home, 'bin', 'python'), programAt(program), ...args]);

/**
 * The script of a peer that makes no primary key, with the statement that its user would add. Each database gets the key
 * when that is fastest: PostgreSQL after the rows, and the others, which store rows by key, before them.
 */
export function withPrimaryKey(job: Job, fixture: Fixture, script: (job: Job) => string): string {
  const { table, targets } = fixture;
  if (job.mode !== 'create') return script(job);
  if (job.to === 'postgres')
    return `${script(job)}\n${targets.postgres.sql(`ALTER TABLE ${table.name} ADD PRIMARY KEY (${table.key})`)}`;
  if (job.to === 'mariadb' || job.to === 'sqlite')
    return `${emptyTable(fixture, job.to)}\n${script({ ...job, mode: 'append' })}`;
  return script(job);
}
