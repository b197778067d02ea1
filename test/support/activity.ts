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
