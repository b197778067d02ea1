import { existsSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  type Cell,
  type Connection,
  type Driver,
  type Intent,
  messageOf,
  RowferryError,
} from '@rowferry/core/connector';
import type Sqlite from 'better-sqlite3';
import { readRows } from './bulk-read.js';
import { Inserter } from './bulk-write.js';
import { dialect } from './dialect.js';
import { inspect } from './inspect.js';
import { Catalog } from './introspect.js';
import { tryFileLock } from './lock.js';
import type { Settings } from './options.js';
import { addConstraint, describeSchema } from './structure.js';

/** Waiting blocks the thread, so most of it is left to the retries. */
const BUSY_MILLISECONDS = 1000;

function openFile(Database: typeof Sqlite, { path, label }: Settings, intent: Intent): Sqlite.Database {
  const readonly = intent === 'read';
  if (readonly && !existsSync(path)) throw new RowferryError('not_found', `There is no SQLite file at ${label}.`);
  if (!existsSync(dirname(path)))
    throw new RowferryError('connect', `Cannot create ${label}: its folder does not exist.`);
  let db: Sqlite.Database | undefined;
  try {
    db = new Database(path, { readonly, fileMustExist: readonly, timeout: BUSY_MILLISECONDS });
    // Without legacy_alter_table, a broken view anywhere in the file would keep a table from being renamed.
    db.exec('PRAGMA foreign_keys = ON; PRAGMA legacy_alter_table = ON; SELECT 1 FROM sqlite_schema LIMIT 1');
    return db;
  } catch (error) {
    db?.close();
    const code = dialect.diagnose(error).kind === 'transient' ? 'transient' : 'connect';
    throw new RowferryError(code, `Cannot open ${label}: ${messageOf(error)}.`, { cause: error });
  }
}

function connectionTo(
  Database: typeof Sqlite,
  db: Sqlite.Database,
  settings: Settings,
  closed: (empty: boolean) => void,
): Connection {
  const catalog = new Catalog(db);
  const inserter = new Inserter(db);
  const reading = new Set<Iterator<unknown>>();
  const unlocks: (() => void)[] = [];
  return {
    dialect,
    // A reading transaction gets its snapshot at its first read.
    begin: async (intent) =>
      void db.exec(intent === 'read' ? 'BEGIN; SELECT 1 FROM sqlite_schema LIMIT 1' : 'BEGIN IMMEDIATE'),
    async query(sql, parameters = []) {
      const statement = db.prepare(sql);
      if (!statement.reader) return { rows: [], affected: statement.run(parameters).changes };
      const rows = statement.raw().safeIntegers().all(parameters) as unknown[][];
      return { rows: rows.map((row) => row.map((cell): Cell => (cell === null ? null : String(cell)))), affected: 0 };
    },
    async *read(sql, schema) {
      yield* readRows(db, sql, schema, reading);
    },
    load: async (table, columns, batch) => inserter.load(table, columns, batch),
    inspect: async (queries, columns) => inspect(db, queries, columns),
    async tryLock(name) {
      const unlock = tryFileLock(Database, `${settings.path}-${name}lock`);
      if (unlock) unlocks.push(unlock);
      return unlock !== undefined;
    },
    describeQuery: async (sql) => catalog.describeQuery(sql),
    describeTable: async (table) => catalog.describeTable(table),
    listTables: async (_schema, prefix) => catalog.listTables(prefix),
    describeSchema: async (_schema, table) => describeSchema(db, table),
    addConstraint: async (table, clause) => addConstraint(db, table, clause),
    referencesTo: async (table) => catalog.referencesTo(table),
    estimateRows: async (table) => catalog.countRows(table),
    splitPhysically: async (table, count) => catalog.splitPhysically(table, count),
    async close() {
      for (const rows of reading) rows.return?.();
      reading.clear();
      let empty = false;
      try {
        if (db.inTransaction) db.exec('ROLLBACK');
        empty = !db.readonly && db.prepare('SELECT 1 FROM sqlite_schema').get() === undefined;
      } finally {
        db.close();
        closed(empty);
        for (const unlock of unlocks) unlock();
      }
    },
  };
}

export function createDriver(settings: Settings): Driver {
  let created = false;
  // A failed run leaves no file where there was none.
  const closed = (empty: boolean): void => {
    if (!created || !empty) return;
    rmSync(settings.path, { force: true });
    created = false;
  };
  return {
    id: `sqlite:${settings.path}`,
    maxConnections: 1,
    readersBlockWriters: true,
    dialect,
    diagnose: dialect.diagnose,
    async connect(intent) {
      const Database = (await import('better-sqlite3')).default;
      created ||= intent === 'write' && !existsSync(settings.path);
      return connectionTo(Database, openFile(Database, settings, intent), settings, closed);
    },
  };
}
