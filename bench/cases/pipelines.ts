import { join } from 'node:path';
import { shellCommand } from '../../test/servers/shell.js';
import type { Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { createTable } from '../tables/table.js';
import { type Case, node, programAt, requireEqual } from './case.js';

/** Rows as JavaScript values, and a CSV file. */
export function pipelineCases({ table, sources, targets, folder }: Fixture, cli: string, pgloader: Case): Case[] {
  const { name, key } = table;
  const source = sources.postgres;
  const sums = source.sql(`SELECT count(*), sum(${key}), sum(length(comment)) FROM ${name}`);
  const collecting = (way: string, label: string): Case => ({
    group: 'collect',
    name: label,
    target: 'postgres',
    script: node(programAt('collect.js'), way, source.url, name),
    check: async (output) => requireEqual(output, await outputOf(sums)),
  });
  const query = collecting('pg', "pg's query");

  const file = join(folder, `${name}.csv`);
  const quoted = shellCommand([file]);
  const prepare = `test -e ${quoted} || ${source.sql(`COPY ${name} TO STDOUT (FORMAT csv, HEADER)`)} > ${quoted}`;
  const steps = [
    createTable(table, { withKey: false }),
    `\\copy ${name} FROM '${file}' (FORMAT csv, HEADER)`,
    `ALTER TABLE ${name} ADD PRIMARY KEY (${key})`,
  ];
  const psql: Case = {
    group: 'csv-postgres',
    name: 'psql \\copy',
    target: 'postgres',
    prepare,
    script: targets.postgres.sql(...steps),
  };

  return [
    { ...collecting('rowferry', 'rowferry'), compareWith: [query] },
    query,
    {
      group: 'mariadb-postgres',
      name: 'rowferry through a map',
      target: 'postgres',
      script: node(programAt('map.js'), sources.mariadb.url, targets.postgres.url, name),
      compareWith: [pgloader],
    },
    {
      ...psql,
      name: 'rowferry',
      script: node(cli, 'copy', file, targets.postgres.url, '--key', key),
      compareWith: [psql],
    },
    psql,
  ];
}
