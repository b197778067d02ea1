import { createHash, randomUUID } from 'node:crypto';
import type { Intent, QueryResult } from '@rowferry/core/connector';
import { type Connection, type Driver, endsOnThisMachine, RowferryError, setUpSession } from '@rowferry/core/connector';
import { readRows } from './bulk/read.js';
import { canLoad, loadRows } from './bulk/write.js';
import { Catalog } from './catalog/catalog.js';
import { columnOfField } from './catalog/columns.js';
import { advanceCounters, describeCounters, markCounters, rewindCounters } from './catalog/counters.js';
import { Gates } from './catalog/gates.js';
import { tableHolding } from './catalog/held-tables.js';
import { hiddenReferences } from './catalog/hidden-references.js';
import { describeSchema } from './catalog/structure.js';
import { triggersOn } from './catalog/triggers.js';
import { isAwaited } from './catalog/waiters.js';
import { connect } from './connection/connect.js';
import { runDdl } from './connection/ddl.js';
import { holdWrites } from './connection/hold-writes.js';
import { endSession, examineSession, expirySql, SERVER_NAME, sessionIdOf } from './connection/liveness.js';
import { LockWaits } from './connection/lock-waits.js';

import { type Ask, optional, Session } from './connection/session.js';
import { diagnose } from './dialect/diagnose.js';
import { dialectOf, literal } from './dialect/dialect.js';
import { PROBE } from './dialect/json-numbers.js';
import { nameCaseOf } from './dialect/name-case.js';
import { identifyServer, type Server } from './dialect/server.js';
import type { Settings } from './options/settings.js';
import { BinaryLog } from './replication/binary-log.js';

const A_WEEK = 7 * 24 * 3600;

/** Every setting that could change a value, hide a warning or end a healthy copy. */
const PINNED = `SET NAMES utf8mb4, time_zone = '+00:00', lc_messages = 'en_US', lc_time_names = 'en_US',
  sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,NO_ENGINE_SUBSTITUTION',
  autocommit = 0, completion_type = 0, foreign_key_checks = 1, unique_checks = 1, sql_notes = 1,
  sql_select_limit = 18446744073709551615, sql_big_selects = 1, sql_safe_updates = 0, sql_auto_is_null = 0,
  max_sort_length = 4096, group_concat_max_len = 4294967295, lock_wait_timeout = 60, sql_quote_show_create = 1,
  net_read_timeout = ${A_WEEK}, net_write_timeout = ${A_WEEK}, wait_timeout = ${A_WEEK}`;

function pinnedOn({ flavour, dataDictionary }: Server): string {
  if (flavour === 'mysql')
    return `max_execution_time = 0${dataDictionary ? ', information_schema_stats_expiry = 0' : ''}`;
  return `max_statement_time = 0, max_error_count = 64,
    idle_transaction_timeout = 0, idle_readonly_transaction_timeout = 0, idle_write_transaction_timeout = 0`;
}

/** The client's address, as the server sees it. */
const ORIGIN = 'SELECT HOST FROM information_schema.PROCESSLIST WHERE ID = CONNECTION_ID()';

/** How long closing a connection may spend on ending its statement. */
const KILL_MS = 2000;
/** How many silence time-outs the questions on a connection of their own may take. Nothing else watches that one. */
const OWN_CONNECTION_PATIENCE = 10;

/** Does some work on a connection of its own, which is closed when the signal fires. */
async function withSession<T>(settings: Settings, work: (ask: Ask) => Promise<T>, signal: AbortSignal): Promise<T> {
  const session = new Session(await connect(settings, signal));
  const stop = (): void => void session.hangUp(false);
  signal.addEventListener('abort', stop);
  return work(session.ask)
    .finally(() => session.hangUp(true))
    .finally(() => signal.removeEventListener('abort', stop));
}

/** It waits for no lock, since an ALTER TABLE that it queued behind could be waiting for the caller's own connection. */
function onOwnConnection<T>(
  settings: Settings,
  work: (ask: Ask) => Promise<T>,
  signal: AbortSignal,
): Promise<T | undefined> {
  const prepared = async (ask: Ask): Promise<T> => {
    await ask('SET NAMES utf8mb4, autocommit = 1, lock_wait_timeout = 1');
    return work(ask);
  };
  return withSession(settings, prepared, signal).catch(() => undefined);
}

async function probe(ask: Ask, server: Server): Promise<Server> {
  if (server.flavour === 'mariadb') return server;
  const read = (await ask(`SELECT CAST(${literal(PROBE)} AS JSON) LIMIT 1`).catch(optional))?.[0]?.[0] ?? PROBE;
  return { ...server, misreadsJsonNumbers: read !== PROBE };
}

async function start(
  session: Session,
  settings: Settings,
  intent: Intent,
  silenceTimeoutMs = Infinity,
): Promise<Connection> {
  const { ask } = session;
  const facts = await ask(
    'SELECT VERSION(), DATABASE(), @@max_allowed_packet, @@local_infile, @@lower_case_table_names, @@innodb_flush_log_at_trx_commit, @@innodb_flush_log_at_timeout, @@log_bin LIMIT 1',
  );
  const [version, database, maxPacket, localInfile, lowerCase, flushLog, flushSeconds, logged] = facts[0] ?? [];
  const server = await probe(ask, identifyServer(version ?? ''));
  const nameCase = nameCaseOf(lowerCase);
  const dialect = dialectOf(server, Number(maxPacket), nameCase);
  const closed = new AbortController();
  const patienceMs = Math.min(silenceTimeoutMs * OWN_CONNECTION_PATIENCE, A_WEEK * 1000);
  const catalog = new Catalog({
    ask,
    onOwnConnection(work) {
      const late = new AbortController();
      const timer = setTimeout(() => late.abort(), patienceMs);
      const signal = AbortSignal.any([closed.signal, late.signal]);
      return onOwnConnection(settings, work, signal).finally(() => clearTimeout(timer));
    },
    server,
    dialect,
    database: database ?? undefined,
    nameCase,
  });
  const token = `rowferry ${randomUUID()}`;
  const takeLock = async (name: string): Promise<boolean> =>
    (await ask(`SELECT GET_LOCK(${literal(name)}, 0)`).catch(optional))?.[0]?.[0] !== '0';
  session.maxPacketBytes = Number(maxPacket);
  await ask(`${PINNED}, ${pinnedOn(server)}`).catch((error) => {
    if (!server.warning || diagnose(error).kind === 'transient') throw error;
    const problem = `The server, ${server.label}, is not MySQL or MariaDB, and lacks a setting that an exact copy needs`;
    throw new RowferryError('unsupported', `${problem}: ${error.message}`, { cause: error });
  });
  const marking = `SELECT GET_LOCK(${literal(token)}, 0), ${SERVER_NAME}, @@read_only`;
  const usual = `(${ORIGIN}), @@explicit_defaults_for_timestamp, @@${server.dataDictionary ? 'transaction' : 'tx'}_isolation`;
  const [[marked, serverName, readOnly, origin, explicitDefaults, isolation] = []] =
    (await ask(`${marking}, ${usual}`).catch(optional)) ?? (await ask(marking).catch(optional)) ?? [];
  const sessionId = marked === '1' ? sessionIdOf(serverName ?? '', token) : undefined;
  if (isolation !== 'REPEATABLE-READ') await ask('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ');
  // Without it, a TIMESTAMP column would be created NOT NULL and set to the time of each write.
  if (explicitDefaults !== '1') await ask('SET explicit_defaults_for_timestamp = 1').catch(optional);
  const log = intent === 'write' && logged === '1' ? await BinaryLog.open(ask, database ?? undefined) : undefined;
  const refusedByReplicas = async (): Promise<boolean> =>
    server.flavour === 'mysql' && (await log?.hasReplicas()) === true;
  const run = (sql: string): Promise<QueryResult> =>
    /^(?:CREATE|ALTER)\b/.test(sql) ? runDdl(session, sql, refusedByReplicas) : session.query(sql);

  const waits = new LockWaits(ask, server);
  const gates = new Gates(ask, server, (work, signal) => withSession(settings, work, signal));
  /** A transaction has just ended. With autocommit off, the next statement begins another by itself. */
  let justEnded = false;

  const connection: Connection = {
    dialect,
    replicationLog: log,
    async begin(intent) {
      await waits.limit('usual');
      catalog.begin(intent);
      if (intent === 'read') await ask('START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY');
      else if (!justEnded) await ask('START TRANSACTION');
      justEnded = false;
    },
    warning: server.warning,
    readOnly: readOnly !== '0' && readOnly !== 'OFF',
    // The log is written on a timer that ticks once a second.
    asynchronousCommit:
      flushLog === '0' || flushLog === '2'
        ? { setting: `innodb_flush_log_at_trx_commit = ${flushLog}`, delayMs: (Number(flushSeconds) + 1) * 1000 }
        : undefined,
    uptime: async () => Number((await ask("SHOW GLOBAL STATUS LIKE 'Uptime'"))[0]?.[1]),
    async query(sql) {
      const ends = sql === 'COMMIT' || sql === 'ROLLBACK';
      justEnded = false;
      if (ends) await gates.open();
      const result = await (log ? log.inOwnDatabase(sql, () => run(sql)) : run(sql));
      justEnded = ends;
      return result;
    },
    sharesCores: endsOnThisMachine(session.socket, origin && (/:(\d+)$/.exec(origin)?.[1] ?? null)),
    read: (sql, schema, allocator) => readRows(session, sql, schema, settings.bulk, allocator),
    loadAll: settings.bulk && localInfile === '1' ? (...args) => loadRows(session, dialect, ...args) : undefined,
    canLoad: (columns) => canLoad(server, columns),
    holdWrites: (statements) => holdWrites(ask, statements),
    ...tableHolding(catalog),
    limitLockWaits: (limit) => waits.limit(limit),
    async excludeWriters(tables) {
      const reason = await gates.shut(tables.map((table) => catalog.nameOf(table)));
      await waits.limit('brief');
      return reason;
    },
    hasWriters:
      server.flavour === 'mysql' ? (table, seconds) => gates.hasWriters(catalog.nameOf(table), seconds) : undefined,
    isAwaited: (table) => isAwaited(ask, server, catalog.nameOf(table)),
    tryLock: (name) => takeLock(`rowferry ${createHash('sha256').update(name).digest('hex').slice(0, 32)}`),
    describeQuery: async (sql) =>
      (await session.query(`SELECT * FROM (${sql}) AS q LIMIT 0`)).fields.map((field) => columnOfField(dialect, field)),
    describeTable: async (table) => (await catalog.describeTables([table]))[0],
    describeTables: (tables) => catalog.describeTables(tables),
    listTables: (schema, prefix) => catalog.listTables(schema, prefix),
    describeSchema: (schema, table) => describeSchema(catalog, catalog.schemaOf(schema), table),
    referencesTo: (table) => catalog.referencesTo(table),
    triggersOn: ({ name, view }) => triggersOn(catalog, name, view),
    hiddenReferences: (table) => hiddenReferences(catalog, table),
    estimateRows: (table) => catalog.estimateRows(table),
    defaultSchema: async () => catalog.schemaOf(undefined),
    describeCounters: (table) => describeCounters(catalog, table),
    advanceCounters: (...args) => advanceCounters(catalog, ...args),
    markCounters: (table) => markCounters(catalog, table),
    rewindCounters: (table, mark) => rewindCounters(catalog, table, mark),
    activity: () => session.activity(),
    isLost: () => session.lost !== undefined,
    sessionId: () => sessionId,
    examineSession: (id) => examineSession(ask, id),
    endSession: (id) => endSession(ask, id),
    expireAfter: async (milliseconds) => void (await ask(expirySql(milliseconds))),
    heartbeat: () => session.ping(),
    async close() {
      const { busy, lost, streaming } = session;
      closed.abort();
      gates.abandon();
      await session.hangUp(!busy && !lost);
      // A server notices a closed socket only when it next uses it, and holds its locks until then.
      if (busy && !lost && !streaming && sessionId)
        await withSession(settings, (own) => endSession(own, sessionId), AbortSignal.timeout(KILL_MS));
    },
  };
  // A wrapper that spreads the connection may have a `describeTable` of its own, which this would pass by.
  return Object.defineProperty(connection, 'describeTables', { enumerable: false });
}

export function createDriver(settings: Settings): Driver {
  return {
    id: settings.id,
    remote: true,
    login: JSON.stringify([settings.user, settings.bulk]),
    async connect(intent, signal, limits) {
      const session = new Session(await connect(settings, signal));
      const hangUp = (): void => void session.hangUp(false);
      const setUp = (): Promise<Connection> => start(session, settings, intent, limits?.silenceTimeoutMs);
      return setUpSession({ label: settings.label, ...limits }, signal, hangUp, setUp);
    },
    diagnose,
  };
}
