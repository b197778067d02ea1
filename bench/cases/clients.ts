import { isFormat, readFile } from '../files.js';
import type { Fixture } from '../fixture.js';
import { createTable } from '../tables/table.js';
import { type Case, node, programAt } from './case.js';
import type { Job } from './jobs.js';

/** How a job in a table that exists, or with a file, is done with the databases' own clients and with DuckDB. */
export function clientCases({ table, sources, targets, inputs }: Fixture, job: Job): Case[] {
  const { from, to, mode, source, target, shared } = job;
  const { name, key } = table;
  const one = (label: string, script: string): Case[] => [{ ...shared, name: label, script }];
  const csv = '(FORMAT csv, HEADER)';

  if (from === 'postgres' && (to === 'postgres' || to === 'mariadb')) {
    const [client, database] = [to === 'postgres' ? 'psql' : 'mariadb', targets[to]];
    if (mode === 'append') {
      const copyOut = sources.postgres.sql(`COPY ${name} TO STDOUT`);
      return one(`psql | ${client}`, `${copyOut} | ${database.sql(database.loadStatement(table))}`);
    }
    if (mode === 'replace') {
      // Not TRUNCATE, which in MariaDB commits, and in PostgreSQL shuts readers out.
      const script = database.sql('BEGIN', `DELETE FROM ${name}`, database.loadStatement(table, inputs.tsv), 'COMMIT');
      return [{ ...shared, inputs: [to, 'tsv'], name: `${client}, DELETE and a file`, script }];
    }
  }
  if (from === 'postgres' && to === 'csv')
    return one('psql \\copy', sources.postgres.sql(`\\copy ${name} TO '${target}' ${csv}`));
  if (from === 'csv' && to === 'postgres') {
    const steps = [
      createTable(table, { withKey: false }),
      `\\copy ${name} FROM '${source}' ${csv}`,
      `ALTER TABLE ${name} ADD PRIMARY KEY (${key})`,
    ];
    return one('psql \\copy', targets.postgres.sql(...steps));
  }
  if (isFormat(from) && isFormat(to))
    return one('DuckDB', node(programAt('duckdb.js'), `COPY (FROM ${readFile(table, from, source)}) TO '${target}'`));
  return [];
}
