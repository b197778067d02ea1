import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { launch, type Place, type Recipe, type Server, type ServerOptions, type Settings } from './launch.js';
import { type MysqlBuild, mysqld, mysqlHome } from './mysql-builds.js';
import { programPath } from './programs.js';

export interface MariadbOptions extends ServerOptions {
  /** Keeps the server's default durability, as a benchmark must. */
  durable?: boolean;
}

const notDurable = { innodb_flush_log_at_trx_commit: 0, innodb_doublewrite: 0, loose_innodb_flush_method: 'nosync' };

/** The start of the command that makes a data folder, and of the one that serves it. */
interface Commands {
  prepare: string[];
  command: string[];
}

function recipe({ folder, port, password, settings }: Place, { prepare, command }: Commands): Recipe {
  const socket = join(folder, 'server.sock');
  // MySQL 8 fixes this when it makes the data folder.
  const { lower_case_table_names = 0 } = settings;
  // A server that starts deletes the temporary tables in its tmpdir, so two servers cannot share one.
  const storage = { datadir: join(folder, 'data'), tmpdir: folder, skip_name_resolve: 1, lower_case_table_names };
  const all = {
    ...storage,
    bind_address: '127.0.0.1',
    port,
    socket,
    init_file: join(folder, 'init.sql'),
    character_set_server: 'utf8mb4',
    max_connections: 300,
    ...settings,
  };
  return {
    files: {
      'init.sql': `CREATE USER IF NOT EXISTS rowferry IDENTIFIED BY '${password}';\nGRANT ALL ON *.* TO rowferry WITH GRANT OPTION;\n`,
    },
    prepare: [...prepare, ...flags(storage)],
    command: [...command, ...flags(all)],
    stopSignal: 'KILL',
    url: `mysql://rowferry:${password}@127.0.0.1:${port}/`,
    socket,
    async probe() {
      const connection = await createConnection({ socketPath: socket, user: 'rowferry', password });
      await connection.end();
    },
  };
}

export async function startMariadb(options: MariadbOptions = {}): Promise<Server> {
  const fast = flags({ ...notDurable, loose_debug_no_sync: 1 });
  const prepare = [programPath('mariadb-install-db'), '--no-defaults', '--skip-test-db', ...fast];
  const command = [programPath('mariadbd'), '--no-defaults', ...(options.durable ? [] : fast)];
  return launch('mariadb', options, (place) => recipe(place, { prepare, command }));
}

/**
 * Starts a build that `provideMysql` has fetched. It keeps the defaults that users meet: in MySQL 8, the binary log is
 * on, `local_infile` is off, and logins use caching_sha2_password.
 */
export async function startMysql(build: MysqlBuild, options: ServerOptions = {}): Promise<Server> {
  const home = mysqlHome(build);
  const common = {
    basedir: home,
    lc_messages_dir: join(home, 'share'),
    secure_file_priv: 'NULL',
    // The X protocol would listen on every address.
    loose_mysqlx: 0,
    performance_schema: 0,
    sync_binlog: 0,
    loose_sync_frm: 0,
    ...notDurable,
  };
  const command = [...mysqld(build), '--no-defaults', ...flags(common)];
  const prepare = [...command, '--initialize-insecure'];
  return launch(build, options, (place) => recipe(place, { prepare, command }));
}

function flags(settings: Settings): string[] {
  return Object.entries(settings).map(([name, value]) => `--${name.replaceAll('_', '-')}=${value}`);
}
