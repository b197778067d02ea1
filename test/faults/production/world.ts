import { createDatabase } from '../../support/databases.js';
import type { Session } from '../../support/engines/engine.js';
import { type FragileDatabase, fragileDatabase } from '../../support/fragile.js';
import { numbers } from '../../support/numbers.js';
import { publisherWithSubscriber } from '../../support/subscriber.js';

export type Mode = 'create' | 'append' | 'replace' | 'upsert';

/** A large and a small table for each mode. Those for `append` have no key in the target, so a doubled row would show. */
export const TABLES: Record<Mode, readonly [string, string]> = {
  create: ['n', 'm'],
  append: ['k', 'l'],
  replace: ['t', 'u'],
  upsert: ['t', 'u'],
};
export const SIZES = [600, 40];

/** The version of a source's rows is in `v`. Ids below 0 are the application's. */
export async function fillSource(db: Pick<Session, 'exec'>, table: string, rows: number, version = 1): Promise<void> {
  await db.exec(`DROP TABLE IF EXISTS ${table}; CREATE TABLE ${table} (id int PRIMARY KEY, v int, s varchar(64));
    INSERT INTO ${table} SELECT n, ${version}, CONCAT(md5(CONCAT(n, 'a')), md5(CONCAT(n, 'b'))) FROM ${numbers(rows)}`);
}

const TARGET_SCHEMA = `CREATE TABLE t (id int PRIMARY KEY, v int, s varchar(64));
  CREATE TABLE u (id int PRIMARY KEY, v int, s varchar(64), FOREIGN KEY (id) REFERENCES t (id));
  CREATE TABLE k (id int, v int, s varchar(64)); CREATE INDEX k_id ON k (id);
  CREATE TABLE l (id int, v int, s varchar(64));
  CREATE TABLE app (id int PRIMARY KEY, v int); INSERT INTO app VALUES (-1, 0)`;
export const TARGET_TABLES = ['app', 'k', 'l', 't', 'u'];

/** Servers with asynchronous commit. The target `published` has a subscriber to all its tables. */
export async function createWorld() {
  const [postgres, mysql, postgresTarget, mysqlTarget, replication, sqlite] = await Promise.all([
    fragileDatabase('postgres'),
    fragileDatabase('mysql'),
    fragileDatabase('postgres', { deadlock_timeout: '100ms' }),
    fragileDatabase('mysql'),
    publisherWithSubscriber(),
    createDatabase('sqlite'),
  ]);
  for (const source of [postgres, mysql]) {
    for (const pair of Object.values(TABLES))
      for (const [i, table] of pair.entries()) await fillSource(source, table, SIZES[i]);
    await source.exec('CREATE TABLE app (id int PRIMARY KEY, v int); INSERT INTO app VALUES (-1, 0)');
    await source.flush();
  }
  for (const target of [postgresTarget, mysqlTarget, sqlite]) await target.exec(TARGET_SCHEMA);
  await replication.both(`${TARGET_SCHEMA}; ALTER TABLE k REPLICA IDENTITY FULL; ALTER TABLE l REPLICA IDENTITY FULL`);
  await replication.subscriber.exec('DELETE FROM app');
  await replication.publish();
  return {
    sources: { postgres, mysql },
    targets: { postgres: postgresTarget, mysql: mysqlTarget, published: replication.publisher, sqlite },
    replication,
  };
}

export type World = Awaited<ReturnType<typeof createWorld>>;
export type Target = World['targets'][keyof World['targets']];
export const isServer = (target: Target): target is FragileDatabase => 'crash' in target;

/** Leaves two old rows in each table that exists, and nothing that a run has made. */
export async function resetTarget(target: Target, mode: Mode): Promise<void> {
  const made = (await target.tables()).filter((table) => !TARGET_TABLES.includes(table));
  await target.exec(
    [
      ...made.map((table) => `DROP TABLE ${target.quote(table)} ${target.kind === 'postgres' ? 'CASCADE' : ''}`),
      ...['u', 't', 'k', 'l'].map((table) => `DELETE FROM ${table}`),
      ...(mode === 'create' ? [] : TABLES[mode]).map(
        (table) => `INSERT INTO ${table} (id, v) VALUES (5, 0), (9999, 0)`,
      ),
    ].join('; '),
  );
  if (isServer(target)) await target.flush();
}

/** A table's rows, but for the application's. Undefined if it is not there. */
export async function contents(db: Pick<Target, 'rows' | 'tables'>, table: string): Promise<string[] | undefined> {
  if (!(await db.tables()).includes(table)) return undefined;
  return (await db.rows(`SELECT id, v, s FROM ${table} WHERE id > 0`)).map(String).sort();
}
