import { join } from 'node:path';
import pg from 'pg';
import { launch, type Server, type ServerOptions } from './launch.js';
import { programPath } from './programs.js';

export interface PostgresOptions extends ServerOptions {
  /** Keeps the server's default durability, as a benchmark must. */
  durable?: boolean;
  /** The lines of pg_hba.conf for TCP. The Unix socket needs no password: only its owner can reach it. */
  hba?: string[];
}

const notDurable = { fsync: 'off', synchronous_commit: 'off', full_page_writes: 'off' };

export async function startPostgres(options: PostgresOptions = {}): Promise<Server> {
  const { durable = false, hba = ['host all all 127.0.0.1/32 scram-sha-256'] } = options;
  const [initdb, postgres] = [programPath('initdb'), programPath('postgres')];
  return launch('postgres', options, ({ folder, port, password, settings }) => {
    const all = {
      listen_addresses: '127.0.0.1',
      port,
      unix_socket_directories: folder,
      hba_file: join(folder, 'pg_hba.conf'),
      max_connections: 300,
      ...(durable ? {} : notDurable),
      ...settings,
    };
    return {
      files: { password, 'pg_hba.conf': ['local all all trust', ...hba, ''].join('\n') },
      prepare: [initdb, '-D', 'data', '-U', 'rowferry', '--pwfile=password', '-E', 'UTF8', '--no-locale', '--no-sync'],
      command: [postgres, '-D', 'data', ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])],
      // An immediate shutdown, which unlike SIGKILL also ends the backends and frees the shared memory.
      stopSignal: 'QUIT',
      url: `postgres://rowferry:${password}@127.0.0.1:${port}/postgres`,
      socket: folder,
      async probe() {
        const client = new pg.Client({ host: folder, port, user: 'rowferry', database: 'postgres', ssl: false });
        await client.connect();
        await client.end();
      },
    };
  });
}
