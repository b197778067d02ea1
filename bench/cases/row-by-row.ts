import type { Fixture } from '../fixture.js';
import { createTable } from '../tables/table.js';
import { type Case, node, pairName, programAt } from './case.js';

/** The script that people write first: one prepared INSERT, and so one commit, per row. */
export function rowByRowCases({ table, rows, sources, targets }: Fixture): Case[] {
  const firstRows = Math.min(rows, 50_000);
  const select = `SELECT * FROM ${table.name} WHERE ${table.key} <= ${firstRows}`;
  const insert = `INSERT INTO ${table.name} VALUES (${table.columns.map((_, i) => `$${i + 1}`)})`;
  return [
    {
      group: pairName('mariadb', 'postgres'),
      name: 'row-by-row INSERT',
      target: 'postgres',
      firstRows,
      prepare: targets.postgres.sql(createTable(table)),
      script: node(programAt('row-by-row.js'), sources.mariadb.url, select, targets.postgres.url, insert),
    },
  ];
}
