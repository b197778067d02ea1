import { existsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Connection, Driver, Intent } from '@rowferry/core/connector';
import { isRowferryError, messageOf, RowferryError } from '@rowferry/core/connector';
import { readRows } from './bulk/read.js';
import { planInsert } from './bulk/write.js';
import { Catalog } from './catalog/catalog.js';
import { advanceCounters, describeCounters } from './catalog/counters.js';
import { addConstraint, describeSchema } from './catalog/structure.js';
import { triggersOn } from './catalog/triggers.js';
import { openDirectly } from './connection/direct-session.js';
import type { Session } from './connection/session.js';
import { openInThread } from './connection/thread-session.js';
import { dialect } from './dialect/dialect.js';
import type { Failure } from './engine/host.js';
import { inferTypes } from './inference/infer.js';
import { inferTypesFromSample } from './inference/sample.js';
import { Scanner } from './inference/scanner.js';
import type { Settings } from './options/settings.js';

/** Nothing can interrupt this wait, so most of it is left to the retries. */
const BUSY_MILLISECONDS = 1000;

async function openFile({ path, label, thread }: Settings, intent: Intent): Promise<Session> {
  const readonly = intent === 'read';
  if (readonly && !existsSync(path)) throw new RowferryError('not_found', `There is no SQLite file at ${label}.`);
  if (!existsSync(dirname(path)))
    throw new RowferryError('connect', `Cannot create ${label}: its folder does not exist.`);
  try {
    return await (thread ? openInThread : openDirectly)(path, { readonly, timeout: BUSY_MILLISECONDS });
  } catch (error) {
    // Core waits for a file that is busy.
    if (isRowferryError(error) || dialect.diagnose(error).kind === 'transient') throw error;
    const message = (error as Failure).namesFile ? messageOf(error) : `Cannot open ${label}: ${messageOf(error)}.`;
    throw new RowferryError('connect', message, { cause: error });
  }
}

/** Opens the file once more, unless another has taken its name meanwhile. */
function reopener(settings: Settings): () => Promise<Session | undefined> {
  const identity = (): bigint | undefined => statSync(settings.path, { bigint: true, throwIfNoEntry: false })?.ino;
  const first = identity();
  return async () => {
    const session = await openFile(settings, 'read');
    if (identity() === first) return session;
    await session.close(false);
  };
}

export function createDriver(settings: Settings): Driver {
  let created = false;

  async function connect(intent: Intent): Promise<Connection> {
    created ||= intent === 'write' && !existsSync(settings.path);
    const reopen = settings.thread && intent === 'read' ? reopener(settings) : undefined;
    const session = await openFile(settings, intent);
    const catalog = new Catalog(session);
    const scanner = new Scanner(catalog, reopen);
    return {
      dialect,
      // A reading transaction gets its snapshot at its first read.
      begin: (purpose) =>
        session.call('exec', purpose === 'read' ? 'BEGIN; SELECT 1 FROM sqlite_schema LIMIT 1' : 'BEGIN IMMEDIATE'),
      async query(sql, parameters = []) {
        if (!/^SAVEPOINT \w+$/.test(sql)) return session.call('query', sql, parameters);
        // One comes before each batch, just when this thread is busy with the next. The writer would idle meanwhile.
        await session.execLater(sql);
        return { rows: [], affected: 0 };
      },
      read: (sql, schema, allocator) => readRows(session, sql, schema, allocator),
      load: async (table, columns, batch) => session.load(planInsert(table, columns), batch.text()),
      inspect: (queries, columns, mayGuess) =>
        (mayGuess ? inferTypesFromSample : inferTypes)(scanner, queries, columns),
      tryLock: (name) => session.call('tryLock', `${settings.path}-${name}lock`),
      describeQuery: (sql) => catalog.describeQuery(sql),
      describeTable: (table) => catalog.describeTable(table),
      listTables: (_schema, prefix) => catalog.listTables(prefix),
      describeSchema: (_schema, table) => describeSchema(catalog, table),
      describeCounters: (table) => describeCounters(catalog, table),
      advanceCounters: (table, _columns, next) => advanceCounters(catalog, table, next),
      addConstraint: (table, clause) => addConstraint(catalog, table, clause),
      referencesTo: (table) => catalog.referencesTo(table),
      // A view's triggers are how rows get through it.
      triggersOn: async ({ name, view }) => (view ? [] : triggersOn(catalog, name)),
      estimateRows: (table) => catalog.countRows(table),
      splitPhysically: (table, count) => catalog.splitPhysically(table, count),
      async close() {
        // A failed run leaves no file where there was none.
        const [removed] = await Promise.all([session.close(created && intent === 'write'), scanner.close()]);
        if (removed) created = false;
      },
    };
  }

  return {
    id: `sqlite:${settings.path}`,
    maxConnections: 1,
    readersBlockWriters: true,
    dialect,
    diagnose: dialect.diagnose,
    connect,
  };
}
