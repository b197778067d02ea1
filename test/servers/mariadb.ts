import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { launch, type Server, type ServerOptions, type Settings } from './launch.js';
import { programPath } from './programs.js';

export interface MariadbOptions extends ServerOptions {
  /** Keeps the server's default durability, as a benchmark must. */
  durable?: boolean;
}

const notDurable = {
  innodb_flush_log_at_trx_commit: 0,
  innodb_doublewrite: 0,
  loose_innodb_flush_method: 'nosync',
  loose_debug_no_sync: 1,
};

export async function startMariadb(options: MariadbOptions = {}): Promise<Server> {
  const [installDb, mariadbd] = [programPath('mariadb-install-db'), programPath('mariadbd')];
  return launch('mariadb', options, ({ folder, port, password, settings }) => {
    const socket = join(folder, 'mariadb.sock');
    // A server that starts deletes the temporary tables in its tmpdir, so two servers cannot share one.
    const storage = { datadir: join(folder, 'data'), tmpdir: folder, skip_name_resolve: 1 };
    const all = {
      ...storage,
      bind_address: '127.0.0.1',
      port,
      socket,
      init_file: join(folder, 'init.sql'),
      character_set_server: 'utf8mb4',
      max_connections: 300,
      ...(options.durable ? {} : notDurable),
      ...settings,
    };
    return {
      files: {
        'init.sql': `CREATE USER rowferry IDENTIFIED BY '${password}';\nGRANT ALL ON *.* TO rowferry WITH GRANT OPTION;\n`,
      },
      prepare: [installDb, '--no-defaults', '--skip-test-db', ...flags({ ...storage, ...notDurable })],
      command: [mariadbd, '--no-defaults', ...flags(all)],
      stopSignal: 'KILL',
      url: `mysql://rowferry:${password}@127.0.0.1:${port}/`,
      socket,
      async probe() {
        const connection = await createConnection({ socketPath: socket, user: 'rowferry', password });
        await connection.end();
      },
    };
  });
}

function flags(settings: Settings): string[] {
  return Object.entries(settings).map(([name, value]) => `--${name.replaceAll('_', '-')}=${value}`);
}
