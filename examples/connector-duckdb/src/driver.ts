import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import type { DuckDBConnection, DuckDBResultReader } from '@duckdb/node-api';
import { type Cell, type Connection, type Driver, RowferryError } from '@rowferry/core/connector';
import { insertSql, readBatches } from './bulk.js';
import { dialect } from './dialect.js';
import { attach } from './files.js';
import { type Ask, columnOf, describeTable, listTables } from './introspect.js';

/** DuckDB keeps other processes out of the file, which leaves the runs of this one to keep apart. */
const locks = new Map<string, DuckDBConnection>();

function connectionTo(path: string, db: DuckDBConnection, release: () => Promise<void>): Connection {
  let closed = false;
  let busy: Promise<unknown> = Promise.resolve();
  const track = <T>(start: () => Promise<T>): Promise<T> => {
    busy = closed ? Promise.reject(new RowferryError('transient', 'The connection is closed.')) : start();
    return busy as Promise<T>;
  };
  const run = (sql: string, values?: Cell[]): Promise<DuckDBResultReader> => track(() => db.runAndReadAll(sql, values));
  const ask: Ask = async (sql, ...values) => (await run(sql, values)).getRowObjectsJS() as never[];
  return {
    dialect,
    begin: async (intent) => void (await run(`BEGIN TRANSACTION READ ${intent === 'read' ? 'ONLY' : 'WRITE'}`)),
    async query(sql, parameters) {
      const result = await run(sql, parameters?.slice());
      const rows = result.getRows().map((row) => row.map((cell) => (cell === null ? null : String(cell))));
      return { rows, affected: result.rowsChanged };
    },
    read: (sql, schema) => readBatches((query) => track(() => db.stream(query)), sql, schema),
    load: async (table, columns, batch) => (await run(...insertSql(table, columns, batch))).rowsChanged,
    describeTable: (table) => describeTable(ask, table),
    describeQuery: async (sql) =>
      (await ask<Record<string, string>>(`DESCRIBE ${sql}`)).map((row) => columnOf(row.column_name, row.column_type)),
    listTables: (schema, prefix) => listTables(ask, schema, prefix),
    defaultSchema: async () => 'main',
    tryLock: async (name) => (locks.get(path + name) ?? locks.set(path + name, db).get(path + name)) === db,
    async close() {
      closed = true;
      db.interrupt();
      // A statement that began after the ROLLBACK would commit on its own.
      await busy.catch(() => {});
      await db.run('ROLLBACK').catch(() => {});
      for (const [name, holder] of locks) if (holder === db) locks.delete(name);
      await release();
    },
  };
}

export function createDriver(file: string, readOnly: boolean): Driver {
  if (/^$|^:memory:|^\/\/[^/]/.test(file))
    throw new RowferryError('usage', 'DuckDB needs the path of a file, as in duckdb:data.duckdb.');
  const path = existsSync(file) ? realpathSync(file) : resolve(file);
  return {
    id: `duckdb:${path}`,
    // DuckDB spreads each statement over the cores by itself.
    maxConnections: 1,
    dialect,
    async connect(intent) {
      if (intent === 'read' && !existsSync(path)) throw new RowferryError('not_found', `There is no file at ${file}.`);
      return connectionTo(path, ...(await attach(path, readOnly)));
    },
  };
}
