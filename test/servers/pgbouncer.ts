import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { launch, type Server, type ServerOptions } from './launch.js';
import { programPath } from './programs.js';

/**
 * Starts PgBouncer, pooling by transaction, in front of every database of the server in `upstream`.
 * The result's `url` is `upstream`, with its user and database, through the pooler.
 */
export async function startPgbouncer(upstream: string, options: ServerOptions = {}): Promise<Server> {
  const pgbouncer = programPath('pgbouncer');
  const { hostname, port: upstreamPort, username, password } = new URL(upstream);
  return launch('pgbouncer', options, ({ folder, port, settings }) => {
    const all = {
      listen_addr: '127.0.0.1',
      listen_port: port,
      unix_socket_dir: folder,
      auth_type: 'scram-sha-256',
      auth_file: 'users.txt',
      pool_mode: 'transaction',
      ...settings,
    };
    const ini = [
      '[databases]',
      `* = host=${hostname} port=${upstreamPort || 5432}`,
      '[pgbouncer]',
      ...Object.entries(all).map(([name, value]) => `${name} = ${value}`),
    ];
    return {
      files: { 'pgbouncer.ini': `${ini.join('\n')}\n`, 'users.txt': `${quoted(username)} ${quoted(password)}\n` },
      command: [pgbouncer, 'pgbouncer.ini'],
      stopSignal: 'KILL',
      url: Object.assign(new URL(upstream), { hostname: '127.0.0.1', port }).href,
      socket: folder,
      async probe() {
        const socket = connect(join(folder, `.s.PGSQL.${port}`));
        await once(socket, 'connect');
        socket.destroy();
      },
    };
  });
}

function quoted(urlPart: string): string {
  return `"${decodeURIComponent(urlPart).replaceAll('"', '""')}"`;
}
