import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';
import { startMariadb, startMysql } from '../servers/index.js';
import type { Settings } from '../servers/launch.js';
import type { MysqlBuild } from '../servers/mysql-builds.js';
import { type Session, withDatabase } from './engines/engine.js';
import { mysqlEngine } from './engines/mysql.js';

export interface Replicated {
  binlogFormat?: 'ROW' | 'MIXED' | 'STATEMENT';
  /** A filter of the replica, by the name of its setting, such as `{ replicate_do_table: 'shop.t' }`. */
  filter?: Record<string, string>;
}

/** A MySQL or MariaDB server with GTIDs, and a replica of it. Each has the database `shop`. */
export interface PrimaryWithReplica {
  kind: 'mysql';
  url: string;
  primary: Session;
  replica: Session;
  /** Empties `shop` on both, runs the statements on both, and replicates from there on. */
  reset(sql: string, how?: Replicated): Promise<void>;
  /** Waits for the replica. Gives the error at which it has stopped, or the tables whose checksums differ. */
  differences(tables?: string[]): Promise<string[]>;
  stop(): Promise<void>;
}

const FILTERS = ['replicate_do_db', 'replicate_do_table', 'replicate_wild_ignore_table'];

export async function primaryWithReplica(build: 'mariadb' | MysqlBuild): Promise<PrimaryWithReplica> {
  const mariadb = build === 'mariadb';
  const own: Settings = mariadb
    ? { gtid_strict_mode: 1 }
    : { gtid_mode: 'ON', enforce_gtid_consistency: 'ON', local_infile: 1 };
  const servers = await Promise.all(
    [1, 2].map((server_id) => {
      const settings = { server_id, log_bin: 'binlog', ...own };
      return mariadb ? startMariadb({ settings }) : startMysql(build, { settings });
    }),
  );
  const [primary, replica] = await Promise.all(
    servers.map(async ({ url }) => {
      const engine = await mysqlEngine(url);
      return engine.connect({ url }).finally(() => engine.close());
    }),
  );
  const byName = await createConnection(servers[1].url);
  const { port, username, password } = new URL(servers[0].url);

  function filterSql(name: string, value = ''): string {
    if (mariadb) return `SET GLOBAL ${name} = '${value}'`;
    return `CHANGE REPLICATION FILTER ${name} = (${value && name.includes('wild') ? `'${value}'` : value})`;
  }

  async function stopped(): Promise<string | undefined> {
    const [[file, position]] = await primary.rows('SHOW MASTER STATUS');
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
      const [[status]] = (await byName.query('SHOW SLAVE STATUS')) as unknown as Record<string, string>[][];
      if (status.Last_SQL_Error || status.Last_IO_Error) return status.Last_SQL_Error || status.Last_IO_Error;
      if (status.Relay_Master_Log_File === file && Number(status.Exec_Master_Log_Pos) >= Number(position)) return;
    }
    return 'The replica has not caught up.';
  }

  return {
    kind: 'mysql',
    url: withDatabase(servers[0].url, 'shop'),
    primary,
    replica,
    async reset(sql, { binlogFormat = 'ROW', filter = {} } = {}) {
      await replica.exec('STOP SLAVE; RESET SLAVE');
      for (const server of [primary, replica]) {
        await server.exec(`DROP DATABASE IF EXISTS shop; CREATE DATABASE shop; USE shop; ${sql}`);
        await server.exec(`RESET MASTER; SET GLOBAL binlog_format = ${binlogFormat}`);
      }
      for (const name of FILTERS) await replica.exec(filterSql(name, filter[name]));
      if (mariadb) await replica.exec("SET GLOBAL gtid_slave_pos = ''");
      const position = mariadb ? 'MASTER_USE_GTID = slave_pos' : 'MASTER_AUTO_POSITION = 1';
      await replica.exec(`CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port}, MASTER_USER = '${username}',
        MASTER_PASSWORD = '${password}', ${position}${build === 'mysql-8' ? ', GET_MASTER_PUBLIC_KEY = 1' : ''}; START SLAVE`);
      // An event of its own shows that the replica is connected.
      await primary.exec('CREATE DATABASE IF NOT EXISTS shop');
      await stopped();
    },
    async differences(tables) {
      const error = await stopped();
      if (error) return [error];
      const listed = await Promise.all([primary, replica].map((server) => server.rows('SHOW TABLES FROM shop')));
      const differing: string[] = [];
      for (const table of tables ?? new Set(listed.flat(2) as string[])) {
        const sums = await Promise.all([primary, replica].map((server) => server.rows(`CHECKSUM TABLE shop.${table}`)));
        if (sums[0][0][1] === null || sums[0][0][1] !== sums[1][0][1]) differing.push(table);
      }
      return differing;
    },
    async stop() {
      byName.destroy();
      await Promise.all([primary.close(), replica.close(), ...servers.map((server) => server.stop())]);
    },
  };
}
