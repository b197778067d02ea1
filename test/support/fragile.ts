import { tmpdir } from 'node:os';
import { afterAll } from 'vitest';
import { type Server, startMariadb, startPostgres } from '../servers/index.js';
import type { Settings } from '../servers/launch.js';
import type { Location, Session } from './engines/engine.js';
import { mysqlEngine } from './engines/mysql.js';
import { postgresEngine } from './engines/postgres.js';

/** A database on a server of its own. Each call connects anew, so it works after a crash. */
export interface FragileDatabase extends Location, Omit<Session, 'close'>, Pick<Server, 'crash' | 'restart' | 'port'> {
  kind: 'postgres' | 'mysql';
  tables(): Promise<string[]>;
  quote(identifier: string): string;
  /** The caller closes it. */
  session(): Promise<Session>;
  /** Makes all that has been committed outlast a crash. */
  flush(): Promise<void>;
}

/** Commits are answered at once and written as late as the server allows, so that a crash loses them. */
const ASYNCHRONOUS = {
  postgres: { synchronous_commit: 'off', wal_writer_delay: '10s', wal_writer_flush_after: '64MB', autovacuum: 'off' },
  mysql: { innodb_flush_log_at_trx_commit: 0, innodb_flush_log_at_timeout: 2700, innodb_buffer_pool_size: '32M' },
};

/** InnoDB writes its log in order, so one durable commit saves those before it. */
const DURABLE_COMMIT = `SET @was = @@GLOBAL.innodb_flush_log_at_trx_commit, GLOBAL innodb_flush_log_at_trx_commit = 1;
  CREATE TABLE IF NOT EXISTS mysql.flushes (n int) ENGINE = InnoDB; INSERT INTO mysql.flushes VALUES (1);
  SET GLOBAL innodb_flush_log_at_trx_commit = @was`;

const servers: Server[] = [];
afterAll(() => Promise.all(servers.map((server) => server.stop())));

/** Starts a server that is stopped when the test file ends. Without `settings`, its commits are asynchronous. */
export async function fragileDatabase(
  kind: FragileDatabase['kind'],
  settings: Settings = {},
): Promise<FragileDatabase> {
  const [start, open] = kind === 'postgres' ? [startPostgres, postgresEngine] : [startMariadb, mysqlEngine];
  // In /dev/shm, MariaDB maps its log into memory, and so loses nothing.
  const parent = kind === 'mysql' && tmpdir() === '/dev/shm' ? '/tmp' : undefined;
  const server = await start({ parent, settings: { ...ASYNCHRONOUS[kind], ...settings } });
  servers.push(server);
  const engine = await open(server.url);
  const location = await engine.create('fragile');
  await engine.close();
  const session = () => engine.connect(location);
  const using = async <T>(work: (opened: Session) => Promise<T>): Promise<T> => {
    const opened = await session();
    return work(opened).finally(() => opened.close());
  };
  const database: FragileDatabase = {
    kind,
    ...location,
    port: server.port,
    crash: server.crash,
    restart: server.restart,
    quote: engine.quote,
    session,
    exec: (sql) => using((opened) => opened.exec(sql)),
    rows: (sql) => using((opened) => opened.rows(sql)),
    tables: async () => (await database.rows(engine.tablesQuery)).map(([table]) => table!).sort(),
    flush: () => database.exec(kind === 'postgres' ? 'CHECKPOINT' : DURABLE_COMMIT),
  };
  await database.flush();
  return database;
}
