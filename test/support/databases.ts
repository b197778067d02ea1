import { randomBytes } from 'node:crypto';
import { afterAll, onTestFinished, TestRunner } from 'vitest';
import type { Engine, Location, Session } from './engines/engine.js';

export type Kind = 'postgres' | 'mysql' | 'sqlite';

export interface TestDatabase extends Location, Omit<Session, 'close'> {
  kind: Kind;
  name: string;
  /** The first cell of the first row, which must exist. */
  value(sql: string): Promise<string | null>;
  /** The sorted names of the tables in the default schema, without views. */
  tables(): Promise<string[]>;
  quote(identifier: string): string;
  /** Opens another connection, which is closed with the database at the latest. */
  session(): Promise<Session>;
}

const { ROWFERRY_TEST_POSTGRES_URL: postgresUrl, ROWFERRY_TEST_MYSQL_URL: mysqlUrl } = process.env;

/** The kinds of database that this run has. */
export const kinds: Kind[] = [];
if (postgresUrl) kinds.push('postgres');
if (mysqlUrl) kinds.push('mysql');
kinds.push('sqlite');

/** Every source kind with every target kind. */
export const pairs: [Kind, Kind][] = kinds.flatMap((from) => kinds.map((to): [Kind, Kind] => [from, to]));

export function has(kind: Kind): boolean {
  return kinds.includes(kind);
}

/** Imported on demand, so that a test file pays only for the drivers that it uses. */
const openEngine: Record<Kind, () => Promise<Engine>> = {
  postgres: async () => (await import('./engines/postgres.js')).postgresEngine(postgresUrl!),
  mysql: async () => (await import('./engines/mysql.js')).mysqlEngine(mysqlUrl!),
  sqlite: async () => (await import('./engines/sqlite.js')).sqliteEngine(),
};
const engines: Partial<Record<Kind, Promise<Engine>>> = {};
const dropsAtEndOfFile: (() => Promise<void>)[] = [];

afterAll(async () => {
  for (const drop of dropsAtEndOfFile) await drop();
  for (const engine of Object.values(engines)) await (await engine).close();
});

/** Makes an empty database. It is dropped when the current test finishes or, outside a test, when the file does. */
export async function createDatabase(kind: Kind): Promise<TestDatabase> {
  if (!has(kind)) throw new Error(`This run has no ${kind} server. Guard the test with has('${kind}').`);
  engines[kind] ??= openEngine[kind]();
  const engine = await engines[kind];
  const name = `rowferry_test_${randomBytes(6).toString('hex')}`;
  const location = await engine.create(name);

  const sessions: Session[] = [];
  const drop = async (): Promise<void> => {
    await Promise.all(sessions.map(({ close }) => close()));
    await engine.drop(name);
  };
  if (TestRunner.getCurrentTest()) onTestFinished(drop);
  else dropsAtEndOfFile.push(drop);

  const session = async (): Promise<Session> => {
    const opened = await engine.connect(location);
    sessions.push(opened);
    return opened;
  };
  const { exec, rows } = await session();
  return {
    kind,
    name,
    ...location,
    exec,
    rows,
    session,
    quote: engine.quote,
    async value(sql) {
      const [first] = await rows(sql);
      if (!first) throw new Error(`No row came from: ${sql}`);
      return first[0];
    },
    tables: async () => (await rows(engine.tablesQuery)).map(([table]) => table!).sort(),
  };
}
