import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '@rowferry/core/connector';
import type { MysqlError } from '../dialect/diagnose.js';
import { literal, OPAQUE, quote } from '../dialect/dialect.js';
import type { Ask } from './session.js';

/** Writers queue behind a lock that is being waited for, so the wait is short. */
const WAIT_SECONDS = 3;
const POLL_MILLISECONDS = 1000;
const LOCK_WAIT_TIMEOUT = 1205;

const TOKEN = new RegExp(`((?:\`[^\`]*\`)+)|${OPAQUE.source}|([\\w$\\u0080-\\uffff]+)`, 'g');

/** Every word that could name a table. Taking one too many only locks a table that is not read. */
function wordsOf(statements: readonly string[]): string[] {
  const words = new Set<string>();
  for (const statement of statements) {
    for (const [, quoted, bare] of statement.matchAll(TOKEN)) {
      if (quoted) words.add(quoted.slice(1, -1).replaceAll('``', '`'));
      else if (bare && !/^\d+$/.test(bare)) words.add(bare);
    }
  }
  return [...words].filter((word) => !/[\ud800-\udfff]/.test(word));
}

/** The statement that locks all that the statements read, and whether that is a single table. */
async function tableLock(
  ask: Ask,
  statements: readonly string[],
): Promise<{ sql: string; single: boolean } | undefined> {
  const words = wordsOf(statements).map(literal).join(', ');
  const named = (schema: string, name: string): string =>
    `${name} IN (${words}) AND (${schema} = DATABASE() OR ${schema} IN (${words}))`;
  const routines = (await ask(`SELECT ROUTINE_NAME FROM information_schema.ROUTINES
    WHERE ROUTINE_TYPE = 'FUNCTION' AND ${named('ROUTINE_SCHEMA', 'ROUTINE_NAME')}`)) as string[][];
  const calls = routines.map(([name]) => new RegExp(`${name.replace(/\W/g, '\\$&')}\`?\\s*\\(`, 'i'));
  // A function may read tables that the query does not name.
  if (calls.some((call) => statements.some((statement) => call.test(statement)))) return undefined;
  const tables = (await ask(`SELECT TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE FROM information_schema.TABLES
    WHERE TABLE_SCHEMA NOT IN ('information_schema', 'performance_schema') AND ${named('TABLE_SCHEMA', 'TABLE_NAME')}`)) as string[][];
  if (tables.length === 0) return { sql: 'DO 0', single: true };
  const sql = `LOCK TABLES ${tables.map(([schema, name]) => `${quote(schema)}.${quote(name)} READ`).join(', ')}`;
  return { sql, single: tables.length === 1 && tables[0][2] !== 'VIEW' };
}

/** Takes the locks at a moment when nobody is writing, if one comes. */
async function lockWithoutWaiting(ask: Ask, sql: string): Promise<boolean> {
  for (const deadline = Date.now() + POLL_MILLISECONDS; Date.now() < deadline; await sleep(2)) {
    try {
      await ask(`${sql} NOWAIT`);
      return true;
    } catch (error) {
      if ((error as MysqlError).errno !== LOCK_WAIT_TIMEOUT) return false;
    }
  }
  return false;
}

/** Holds off every commit on the server. It needs the RELOAD privilege. */
async function blockCommits(ask: Ask, mariadb: boolean): Promise<void> {
  if (mariadb) {
    await ask('BACKUP STAGE START');
    await ask('BACKUP STAGE BLOCK_COMMIT');
    return;
  }
  // The flush would wait for such a statement, and keep others waiting even after it had given up.
  // A replica's applier counts as a query even when it is idle, but then has no statement.
  const slow = `SELECT 1 FROM information_schema.PROCESSLIST WHERE COMMAND IN ('Query', 'Execute') AND INFO IS NOT NULL AND TIME >= ${WAIT_SECONDS}`;
  if ((await ask(slow)).length > 0) throw new Error('a long statement is running');
  await ask('FLUSH TABLES WITH READ LOCK');
}

/**
 * Holds off writes to all that the statements read, or gives the reason why it cannot. It never waits for one table
 * while it holds another, since that could make a transaction of the database's own users the victim of a deadlock.
 */
export async function holdWrites(ask: Ask, statements: readonly string[]): Promise<string | undefined> {
  const lock = await tableLock(ask, statements);
  const mariadb = /mariadb/i.test((await ask('SELECT VERSION()'))[0][0] ?? '');
  try {
    await ask(
      `SET lock_wait_timeout = ${WAIT_SECONDS}, innodb_lock_wait_timeout = ${WAIT_SECONDS}, innodb_table_locks = 1`,
    );
    if (lock?.single) await ask(lock.sql);
    else if (!(lock && mariadb && (await lockWithoutWaiting(ask, lock.sql)))) {
      await ask('ROLLBACK');
      await blockCommits(ask, mariadb);
    }
    return undefined;
  } catch (error) {
    return `writes could not be held off (${messageOf(error)}).`;
  }
}
