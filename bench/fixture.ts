import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { shellCommand } from '../test/servers/shell.js';
import type { Database, Kind, ServerDatabase, ServerKind } from './databases/database.js';
import { mariadbDatabase } from './databases/mariadb.js';
import { postgresDatabase } from './databases/postgres.js';
import { sqliteDatabase } from './databases/sqlite.js';
import { type Format, writeParquet } from './files.js';
import { runScript } from './script.js';
import { createTable, isMain, type Table } from './tables/table.js';

/** The URL of each server. */
export type Servers = Record<ServerKind, string>;

export type Databases = Record<ServerKind, ServerDatabase> & { sqlite: Database };

/** What has to be filled before a case can read it: a source, the fixture's `files`, or one of its `inputs`. */
export type Input = Kind | Format | 'files' | 'tsv';

/** What every case works on: the same table in three sources and in files, and three targets. */
export interface Fixture {
  table: Table;
  rows: number;
  folder: string;
  redis: string;
  servers: Servers;
  /** The same servers, behind a delay. */
  distant: Servers;
  sources: Databases;
  targets: Databases;
  /** The rows in key order, in COPY's text format: one file per core. */
  files: string[];
  /** All the rows in one file. `tsv` is in COPY's text format. */
  inputs: Record<Format | 'tsv', string>;
}

export function databasesNamed(name: string, servers: Servers, folder: string): Databases {
  return {
    postgres: postgresDatabase(servers.postgres, name),
    mariadb: mariadbDatabase(servers.mariadb, name),
    sqlite: sqliteDatabase(join(folder, `${name}.db`)),
  };
}

export function describeFixture(base: Omit<Fixture, 'sources' | 'targets' | 'files' | 'inputs'>): Fixture {
  const { table, folder, servers } = base;
  const file = (extension: string): string => join(folder, `${table.name}.${extension}`);
  return {
    ...base,
    sources: databasesNamed('source', servers, folder),
    targets: databasesNamed('target', servers, folder),
    files: Array.from({ length: availableParallelism() }, (_, i) => join(folder, `part-${i}.tsv`)),
    inputs: { tsv: file('tsv'), csv: file('csv'), parquet: file('parquet') },
  };
}

/** PostgreSQL generates the rows from a fixed seed, and the other inputs that are needed are made from its files. */
export async function fillSources(fixture: Fixture, needed: Input[]): Promise<void> {
  const { table, rows, sources, targets, files, inputs } = fixture;
  const { postgres, mariadb, sqlite } = sources;
  const { name, key, columns } = table;
  const share = Math.ceil(rows / files.length);
  const needs = (...any: Input[]): boolean => any.some((input) => needed.includes(input));
  const save = (query: string, file: string, options = ''): string =>
    `${postgres.sql(`COPY (${query}) TO STDOUT ${options}`)} > ${shellCommand([file])}`;
  const all = `SELECT * FROM ${name} ORDER BY ${key}`;
  const steps = [
    ...[...Object.values(sources), ...Object.values(targets)].map((database) => database.reset()),
    postgres.sql(
      createTable(table),
      'SELECT setseed(0.1)',
      `INSERT INTO ${name} SELECT ${columns.map(({ value }) => value)} FROM generate_series(1, ${rows}) g`,
      `VACUUM ANALYZE ${name}`,
    ),
    needs('files', 'tsv', 'mariadb', 'sqlite') &&
      files.map((file, i) => save(`${all} LIMIT ${share} OFFSET ${i * share}`, file)),
    needs('tsv') && `${shellCommand(['cat', ...files])} > ${shellCommand([inputs.tsv])}`,
    needs('csv', 'parquet') && save(all, inputs.csv, '(FORMAT csv, HEADER)'),
    needs('mariadb') && [mariadb.load(table, files), mariadb.sql(`ANALYZE TABLE ${name}`)],
    // Its client cannot read escapes.
    needs('sqlite') && isMain(table) && sqlite.load(table, files),
  ];
  await runScript(steps.flat().filter(Boolean).join('\n'));
  if (needs('parquet')) await writeParquet(table, inputs.csv, inputs.parquet);
  await runScript([postgres.settle(), mariadb.settle()].join('\n'));
}
