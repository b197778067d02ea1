import { setTimeout as sleep } from 'node:timers/promises';
import { kinds, type TestDatabase } from './databases.js';

export const servers = kinds.filter((kind) => kind !== 'sqlite');

/** For `expect.poll`, on a machine that may be busy. */
export const patiently = { timeout: 30_000 };

/** How many connections to a database there are, apart from the test's first one. */
export async function otherConnections(db: TestDatabase): Promise<number> {
  const sql =
    db.kind === 'postgres'
      ? `SELECT count(*) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend'`
      : 'SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID()';
  return Number(await db.value(sql));
}

/** How many other connections are in a statement that is LIKE the pattern. */
export async function running(db: TestDatabase, pattern: string): Promise<number> {
  const sql =
    db.kind === 'postgres'
      ? `SELECT count(*) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid() AND state = 'active' AND query LIKE '${pattern}'`
      : `SELECT count(*) FROM information_schema.processlist
         WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info LIKE '${pattern}'`;
  return Number(await db.value(sql));
}

/** Starts statements on a connection, and returns once they have ended or some statement is waiting for a table's lock. */
export async function beginStatement(db: TestDatabase, sql: string): Promise<{ end: Promise<void> }> {
  let ended = false;
  const end = (await db.session()).exec(sql).finally(() => {
    ended = true;
  });
  const waiting =
    db.kind === 'postgres'
      ? "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
      : "SELECT count(*) FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE 'Waiting for%lock'";
  while (!ended && (await db.value(waiting)) === '0') await sleep(5);
  return { end };
}
