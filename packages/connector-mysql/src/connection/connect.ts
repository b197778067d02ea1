import { Socket } from 'node:net';
import { handshake } from '@rowferry/core/connector';
import type { Connection, ConnectionOptions } from 'mysql2';
import type { Settings } from '../options/settings.js';
import { explainFailure } from './connect-error.js';
import { peekGreeting } from './greeting.js';
import { tlsOptions, verifyIdentity } from './tls.js';

const KEEP_ALIVE_MS = 30_000;

/** Opens one connection. `signal` ends the attempt; it has no hold on the connection that is returned. */
export async function connect(settings: Settings, signal?: AbortSignal): Promise<Connection> {
  const { createConnection } = (await import('mysql2')).default;
  const open = (stop: AbortSignal): Promise<Connection> => {
    const socket = new Socket();
    stop.addEventListener('abort', () => socket.destroy());
    return logIn(createConnection, settings, socket).catch((error) => {
      socket.destroy();
      throw error;
    });
  };
  return handshake(settings, signal, open, explainFailure);
}

async function logIn(
  createConnection: (options: ConnectionOptions) => Connection,
  settings: Settings,
  socket: Socket,
): Promise<Connection> {
  const { host, port, tls } = settings;
  const ssl = tlsOptions(settings);
  if (settings.socket) socket.connect(settings.socket);
  else socket.connect(port, host).setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
  const { offersTls } = await peekGreeting(socket);

  const connection = createConnection({
    stream: socket,
    host,
    port,
    // Tells the SHA-2 login plugins that the channel is private.
    socketPath: settings.socket,
    user: settings.user,
    password: settings.secrets().password,
    database: settings.database,
    ssl: tls.mode === 'PREFERRED' && !offersTls ? undefined : ssl,
    allowPublicKeyRetrieval: settings.allowPublicKeyRetrieval,
    enableCleartextPlugin: settings.enableCleartextPlugin,
    connectTimeout: 0,
    connectAttributes: { program_name: 'rowferry' },
    charset: 'utf8mb4',
    multipleStatements: false,
    // With no `infileStreamFactory` here, only a query that brings its own stream can send a file.
    flags: ['LOCAL_FILES', 'FOUND_ROWS'],
    trace: false,
  });
  // Without a listener, a lost connection would end the process.
  connection.on('error', () => {});
  if (tls.mode === 'VERIFY_IDENTITY') verifyIdentity(connection, host);
  socket.resume();
  await new Promise<void>((resolve, reject) => connection.connect((error) => (error ? reject(error) : resolve())));
  return connection;
}
