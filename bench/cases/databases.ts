import { join } from 'node:path';
import type { Verification } from '@rowferry/core';
import { programPath } from '../../test/servers/index.js';
import { shellCommand } from '../../test/servers/shell.js';
import type { Fixture } from '../fixture.js';
import { outputOf } from '../script.js';
import { type Case, node, requireEqual } from './case.js';
import type { Build } from './rowferry.js';

const ROWS_PER_TABLE = 20;

function verifyCase(fixture: Fixture, build: Build, plainCopy: Case): Case {
  const { table, rows, sources, targets } = fixture;
  const { name, key, staleColumn } = table;
  const [changed, missing, doubled] = [3, rows >> 1, rows - 1];
  const damage = targets.postgres.sql(
    `ALTER TABLE ${name} DROP CONSTRAINT ${name}_pkey`,
    `UPDATE ${name} SET ${staleColumn} = ${staleColumn} + 1 WHERE ${key} = ${changed}`,
    `DELETE FROM ${name} WHERE ${key} = ${missing}`,
    `INSERT INTO ${name} SELECT * FROM ${name} WHERE ${key} = ${doubled}`,
  );
  return {
    group: 'verify',
    name: 'three faults, mariadb against postgres',
    target: 'postgres',
    prepare: `${plainCopy.script}\n${damage}`,
    script: `${node(build.path, 'verify', sources.mariadb.url, targets.postgres.url, '--table', name, '--json')} || test $? = 1`,
    async check(output) {
      const found = (JSON.parse(output) as Verification).tables[0].differences.map(
        (each) => `${each.kind} ${each.key[key]}`,
      );
      requireEqual(found.sort(), [`changed ${changed}`, `duplicate ${doubled}`, `missing ${missing}`]);
    },
    compareWith: [plainCopy],
  };
}

/** A MariaDB database of small tables, each with a counter and an index. */
function manyTables(
  { sources, targets, folder }: Fixture,
  count: number,
): Omit<Case, 'name' | 'script'> & { url: string; database: string } {
  const database = `tables${count}`;
  const create = `CREATE TABLE t%s (id int AUTO_INCREMENT PRIMARY KEY, name varchar(40) NOT NULL, at datetime, KEY by_name_%s (name))
    SELECT seq AS id, md5(seq) AS name, now() AS at FROM seq_1_to_${ROWS_PER_TABLE};`;
  const fill = `{ echo 'CREATE DATABASE ${database}; USE ${database};'; for i in $(seq ${count}); do printf ${shellCommand([create])} $i $i; done; } | ${sources.mariadb.sql()}`;
  const made = shellCommand([join(folder, database)]);
  const rowsOf =
    "(xpath('//n/text()', query_to_xml(format('SELECT count(*) AS n FROM %I', tablename), false, false, '')))[1]::text::int";
  // In parts, since one transaction cannot lock them all.
  const parts = Array.from(
    { length: 10 },
    (_, i) =>
      `SELECT coalesce(sum(${rowsOf}), 0) FROM pg_tables WHERE schemaname = 'public' AND tablename LIKE 't%${i}'`,
  );
  return {
    group: 'tables',
    target: 'postgres',
    database,
    url: new URL(database, sources.mariadb.url).href,
    prepare: `test -e ${made} || { ${fill}; touch ${made}; }`,
    async check() {
      const [indexes, ...rows] = (
        await outputOf(targets.postgres.sql("SELECT count(*) FROM pg_indexes WHERE schemaname = 'public'", ...parts))
      )
        .split('\n')
        .map(Number);
      requireEqual([indexes, rows.reduce((a, b) => a + b)], [2 * count, ROWS_PER_TABLE * count]);
    },
  };
}

/** Whole databases. */
export function databaseCases(fixture: Fixture, build: Build, plainCopy: Case): Case[] {
  const { targets, folder } = fixture;
  const [few, many] = [manyTables(fixture, 500), manyTables(fixture, 5000)];
  const file = join(folder, 'tables.load');
  const command = `LOAD DATABASE FROM ${few.url} INTO ${targets.postgres.url} ALTER SCHEMA '${few.database}' RENAME TO 'public';\n`;
  const pgloader: Case = {
    ...few,
    name: 'pgloader, 500',
    prepare: `${few.prepare}\n${shellCommand(['printf', '%s', command])} > ${shellCommand([file])}`,
    script: shellCommand([programPath('pgloader'), '--root-dir', join(folder, 'pgloader'), file]),
  };
  const ours: Case = {
    ...few,
    name: 'rowferry, 500',
    script: node(build.path, 'copy', few.url, targets.postgres.url),
    compareWith: [pgloader],
  };
  return [
    verifyCase(fixture, build, plainCopy),
    ours,
    pgloader,
    {
      ...many,
      name: 'rowferry, 5,000',
      script: node(build.path, 'copy', many.url, targets.postgres.url),
      compareWith: [ours],
    },
  ];
}
