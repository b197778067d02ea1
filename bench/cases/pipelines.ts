import type { Fixture } from '../fixture.js';
import type { Competition } from '../peers/index.js';
import { outputOf } from '../script.js';
import { type Case, node, programAt, requireEqual } from './case.js';

/** Rows as JavaScript values. */
export function pipelineCases(fixture: Fixture, pgloader: Case, competition: Competition): Case[] {
  const { table, sources, targets } = fixture;
  const { name, key } = table;
  const source = sources.postgres;
  const sums = source.sql(`SELECT count(*), sum(${key}), sum(length(comment)) FROM ${name}`);
  const collecting = (way: string, label: string): Case => ({
    group: 'collect',
    inputs: [],
    name: label,
    target: 'postgres',
    script: node(programAt('collect.js'), way, source.url, name),
    check: async (output) => requireEqual(output, await outputOf(sums)),
  });
  const query = collecting('pg', "pg's query");
  const peers = [query, ...competition.collectors(fixture).map((own) => ({ ...query, ...own }))];

  return [
    { ...collecting('rowferry', 'rowferry'), compareWith: peers },
    ...peers,
    {
      group: 'mariadb-postgres',
      name: 'rowferry through a map',
      target: 'postgres',
      script: node(programAt('map.js'), sources.mariadb.url, targets.postgres.url, name),
      compareWith: [pgloader],
    },
  ];
}
