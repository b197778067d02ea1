import type { Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { type Case, node, programAt, requireEqual } from './case.js';

/** Rows as JavaScript values. */
export function pipelineCases({ table, sources, targets }: Fixture, pgloader: Case): Case[] {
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
  ];
}
