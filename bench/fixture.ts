import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { shellCommand } from '../test/servers/shell.js';
import type { Database, Kind } from './databases/database.js';
import { mariadbDatabase } from './databases/mariadb.js';
import { postgresDatabase } from './databases/postgres.js';
import { sqliteDatabase } from './databases/sqlite.js';
import { runScript } from './script.js';
import { createTable, isMain, type Table } from './tables/table.js';

/** What every case works on: the same table in three sources, and three targets. */
export interface Fixture {
  table: Table;
  rows: number;
  folder: string;
  redis: string;
  sources: Record<Kind, Database>;
  targets: Record<Kind, Database>;
  /** The rows in key order, in COPY's text format: one file per core. */
  files: string[];
}

export function describeFixture(
  base: Pick<Fixture, 'table' | 'rows' | 'folder' | 'redis'>,
  servers: { postgres: string; mariadb: string },
): Fixture {
  const databases = (name: string): Record<Kind, Database> => ({
    postgres: postgresDatabase(servers.postgres, name),
    mariadb: mariadbDatabase(servers.mariadb, name),
    sqlite: sqliteDatabase(join(base.folder, `${name}.db`)),
  });
  const files = Array.from({ length: availableParallelism() }, (_, i) => join(base.folder, `part-${i}.tsv`));
  return { ...base, sources: databases('source'), targets: databases('target'), files };
}

/** PostgreSQL generates the rows from a fixed seed, and the others load its files. */
export async function fillSources({ table, rows, sources, files }: Fixture): Promise<void> {
  const { postgres, mariadb, sqlite } = sources;
  const { name, key, columns } = table;
  const share = Math.ceil(rows / files.length);
  const steps = [
    ...Object.values(sources).map((source) => source.reset()),
    postgres.sql(
      createTable(table),
      'SELECT setseed(0.1)',
      `INSERT INTO ${name} SELECT ${columns.map(({ value }) => value)} FROM generate_series(1, ${rows}) g`,
      `VACUUM ANALYZE ${name}`,
    ),
    ...files.map((file, i) => {
      const part = `SELECT * FROM ${name} ORDER BY ${key} LIMIT ${share} OFFSET ${i * share}`;
      return `${postgres.sql(`COPY (${part}) TO STDOUT`)} > ${shellCommand([file])}`;
    }),
    mariadb.load(table, files),
    mariadb.sql(`ANALYZE TABLE ${name}`),
    // Its client cannot read escapes.
    ...(isMain(table) ? [sqlite.load(table, files)] : []),
  ];
  await runScript(steps.join('\n'));
}
