import { availableParallelism, cpus, loadavg, totalmem } from 'node:os';
import { version as duckdbVersion } from '@duckdb/node-api';
import Database from 'better-sqlite3';
import { programPath } from '../test/servers/index.js';
import { shellCommand } from '../test/servers/shell.js';
import type { Fixture } from './fixture.js';
import { outputOf } from './script.js';

/** The hardware and versions that a figure must be quoted with. */
export async function describeEnvironment({ sources }: Fixture): Promise<Record<string, string>> {
  const bundledSqlite = new Database().prepare('SELECT sqlite_version()').pluck().get();
  const pgloader = await outputOf(shellCommand([programPath('pgloader'), '--version']));
  return {
    Hardware: `${availableParallelism()} cores of ${cpus()[0]?.model}, ${(totalmem() / 2 ** 30).toFixed(0)} GiB, shared with the servers`,
    System: `${process.platform} ${process.arch}, load ${loadavg()[0].toFixed(1)} before the first run`,
    Node: process.versions.node,
    PostgreSQL: await outputOf(sources.postgres.sql('SHOW server_version')),
    MariaDB: await outputOf(sources.mariadb.sql('SELECT version()')),
    SQLite: `${bundledSqlite} in rowferry, ${await outputOf(sources.sqlite.sql('SELECT sqlite_version()'))} in sqlite3`,
    Files: `DuckDB ${duckdbVersion().slice(1)} in Node is the peer between files, and checks them`,
    pgloader: /"(.*)"/.exec(pgloader)?.[1] ?? pgloader,
  };
}
