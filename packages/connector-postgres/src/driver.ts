import { createHash } from 'node:crypto';
import {
  type Cell,
  type Connection,
  type Driver,
  endsOnThisMachine,
  type Intent,
  setUpSession,
} from '@rowferry/core/connector';
import { binaryFormat } from './bulk/binary.js';
import { loadAtOnce } from './bulk/load-at-once.js';
import { readRows } from './bulk/read.js';
import { loadRows } from './bulk/write.js';
import { Catalog } from './catalog/catalog.js';
import { advanceCounters, describeCounters } from './catalog/counters.js';
import { tableHolding } from './catalog/held-tables.js';
import { lockWaiting } from './catalog/lock-waits.js';
import { describeSchema } from './catalog/structure.js';
import { triggersOn } from './catalog/triggers.js';
import { createTypes } from './catalog/user-types.js';
import { connect } from './connection/connect.js';
import {
  endExpiredLoads,
  endSession,
  examineSession,
  IDENTITY,
  sessionExpiry,
  sessionIdOf,
  transactionExpiry,
} from './connection/liveness.js';
import { Session } from './connection/session.js';
import { unlessWrapped } from './connection/unless-wrapped.js';
import { dialect } from './dialect/dialect.js';
import type { Settings } from './options/settings.js';
import { PostgresPublishing } from './replication/publishing.js';

/** Every setting that could change a value or end a healthy copy. */
const PINNED = {
  client_encoding: 'UTF8',
  DateStyle: 'ISO, YMD',
  IntervalStyle: 'postgres',
  TimeZone: 'UTC',
  extra_float_digits: '3',
  bytea_output: 'hex',
  lc_monetary: 'C',
  xmloption: 'content',
  array_nulls: 'on',
  standard_conforming_strings: 'on',
  quote_all_identifiers: 'off',
  synchronize_seqscans: 'off',
  statement_timeout: '0',
  idle_in_transaction_session_timeout: '0',
  lock_timeout: '60s',
};

const setConfig = (values: Record<string, string>, local: boolean): string =>
  Object.entries(values)
    .map(([name, value]) => `set_config('${name}', ${dialect.literal(value)}, ${local})`)
    .join(', ');

/** Settings are made per transaction, so that they hold behind a pooler and reach none of its other clients. */
function settingsSql({ rowSecurity, searchPath }: Settings, version: number, expiryMs?: number): string {
  const all = {
    ...PINNED,
    ...(expiryMs === undefined ? {} : transactionExpiry(expiryMs)),
    row_security: rowSecurity ? 'on' : 'off',
    ...(searchPath === undefined ? {} : { search_path: searchPath }),
    ...(version >= 170000 ? { transaction_timeout: '0' } : {}),
    ...(version >= 110000 ? { jit: 'off' } : {}),
  };
  return setConfig(all, true);
}

/** A COMMIT waits for the server's own disk at the least. No standby is waited for that would not be anyway. */
const DURABLE =
  "SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off'";

function beginSql(intent: Intent, snapshot: string | undefined): string {
  if (intent === 'write') return `BEGIN ISOLATION LEVEL READ COMMITTED; ${DURABLE}`;
  const join = snapshot === undefined ? '' : `; SET TRANSACTION SNAPSHOT ${dialect.literal(snapshot)}`;
  return `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY${join}`;
}

async function start(session: Session, settings: Settings): Promise<Connection> {
  const { ask, look, client } = session;
  const value = async (sql: string): Promise<Cell | undefined> => (await ask(sql))[0]?.[0];
  const catalog = new Catalog(look);
  const [[version, port, readOnly, ...login] = []] = await ask(
    `SELECT current_setting('server_version_num'), inet_client_port(), current_setting('transaction_read_only'), ${IDENTITY}`,
  );
  // A pooler makes up a process id of its own.
  const pooled = Number(login[0]) !== session.backendKey.processID;
  // A pooler may hand the server to another client after any answer, with our later requests still in it.
  session.pipelines = !pooled;
  const publishing = new PostgresPublishing(ask, Number(version));
  // COPY refuses to load under row-level security.
  const copies = settings.bulk && !settings.rowSecurity;
  let pin = settingsSql(settings, Number(version));
  /** The backend that serves this connection. Behind a pooler there is none between transactions. */
  let backend = pooled ? [] : login;

  const connection: Connection = {
    dialect,
    pooled,
    publishing,
    sharesCores: !pooled && endsOnThisMachine(session.socket, port),
    readOnly: readOnly === 'on',
    async begin(intent, snapshot) {
      publishing.begin();
      const sql = `${beginSql(intent, snapshot)}; SELECT ${pooled ? `${IDENTITY}, ` : ''}${pin}`;
      if (intent === 'write' && session.pipelines) return session.beginAhead(sql);
      const results = await session.query(sql);
      if (pooled) backend = [results].flat().at(-1)?.rows[0].slice(0, login.length) ?? [];
    },
    async query(sql, parameters) {
      const ends = sql === 'COMMIT' || sql === 'ROLLBACK';
      if (sql === 'COMMIT') await publishing.beforeCommit();
      const { rows, rowCount, command } = await (ends ? session.unguarded(sql) : session.query(sql, parameters));
      if (pooled && ends) backend = [];
      if (sql === 'COMMIT' && command !== 'COMMIT') throw session.whyRolledBack();
      return { rows, affected: rowCount ?? 0 };
    },
    read: (sql, schema, allocator) => session.read(readRows(client, sql, schema, settings.bulk, allocator)),
    loadAll: copies ? (...args) => session.load(() => loadRows(session, ...args)) : undefined,
    nativeFormat: binaryFormat,
    shareSnapshot: async () => (await value('SELECT pg_export_snapshot()')) as string,
    ...tableHolding(ask),
    ...lockWaiting(ask, PINNED.lock_timeout),
    async tryLock(name) {
      // Behind a pooler the lock would pass to some other client.
      const key = createHash('sha256').update(name).digest().readBigInt64BE() >> 1n;
      if (pooled || (await value(`SELECT pg_try_advisory_lock(${key})`)) === 't') return true;
      await endExpiredLoads(ask);
      return false;
    },
    describeQuery: async (sql) =>
      catalog.columnsOf((await session.query(`SELECT * FROM (${sql}) AS q LIMIT 0`)).fields),
    describeTable: async (table) => (await catalog.describeTables([table]))[0],
    listTables: (schema, prefix) => catalog.listTables(schema, prefix),
    describeSchema: (schema, table) => describeSchema(ask, schema, table),
    referencesTo: (table) => catalog.referencesTo(table),
    triggersOn: (table) => triggersOn(look, table.name),
    estimateRows: (table) => catalog.estimateRows(table),
    // Before version 14, each range of pages would scan the whole table.
    splitPhysically: Number(version) >= 140000 ? (table, count) => catalog.splitPhysically(table, count) : undefined,
    defaultSchema: async () => (await value('SELECT current_schema()')) ?? undefined,
    createTypes: (types) => createTypes(ask, types),
    describeCounters: (table) => describeCounters(ask, table),
    advanceCounters: (table, columns, next) => advanceCounters(ask, table, columns, next),
    activity: () => session.activity(),
    isLost: () => session.lost,
    sessionId: () => sessionIdOf(pooled, backend),
    examineSession: (id) => examineSession(ask, Number(version), id),
    endSession: (id) => endSession(ask, id),
    async expireAfter(milliseconds) {
      session.expiryMs = milliseconds;
      pin = settingsSql(settings, Number(version), milliseconds);
      if (!pooled) await ask(`SELECT ${setConfig(sessionExpiry(milliseconds, Number(version)), false)}`);
    },
    // An empty statement is the only one that a failed transaction takes.
    heartbeat: async () => void (backend.length > 0 && (await look(';'))),
    close: () => session.close(pooled ? undefined : settings),
  };
  const { pipelines } = session;
  return unlessWrapped(connection, {
    pipelines,
    load: copies && pipelines ? (...args) => loadAtOnce(session, ...args) : undefined,
    describeTables: (tables) => catalog.describeTables(tables),
  });
}

export function createDriver(settings: Settings): Driver {
  return {
    id: settings.id,
    remote: true,
    login: JSON.stringify([
      settings.user,
      settings.searchPath,
      settings.rowSecurity,
      settings.bulk,
      settings.serverOptions,
    ]),
    async connect(_intent, signal, limits) {
      const session = new Session(await connect(settings, signal));
      return setUpSession({ label: settings.label, ...limits }, signal, session.hangUp, () => start(session, settings));
    },
    diagnose: dialect.diagnose,
  };
}
