import { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { explainUnreachable, handshake } from '@rowferry/core/connector';
import type pg from 'pg';
import type { Settings } from '../options/settings.js';
import {
  ConnectProblem,
  connectionDropped,
  explainFailure,
  serverLacksTls,
  sqlStateOf,
  TlsFailure,
} from './connect-error.js';
import { passwordFromFile } from './password-file.js';
import { createSocket } from './socket.js';
import { tlsAttempts, tlsOptions } from './tls.js';

const KEEP_ALIVE_MS = 30_000;
const UNBOUND =
  'channel_binding=require needs TLS and a SCRAM password, which this login does not use. Check sslmode and pg_hba.conf.';

/** Opens one connection. `signal` ends the attempt; it has no hold on the client that is returned. */
export async function connect(settings: Settings, signal?: AbortSignal): Promise<pg.Client> {
  const { Client } = (await import('pg')).default;
  const open = (stop: AbortSignal): Promise<pg.Client> =>
    negotiate(settings, (encrypt, onPlain) => attempt(Client, settings, encrypt, stop, onPlain));
  return handshake(settings, signal, open, explainFailure);
}

/** `prefer` and `allow` try the other way if the first is turned down, but not after a wrong password. */
async function negotiate(
  settings: Settings,
  open: (encrypt: boolean, onPlain?: () => void) => Promise<pg.Client>,
): Promise<pg.Client> {
  const [first, second] = tlsAttempts(settings);
  // 28000 is the verdict of pg_hba.conf, and 08P01 that of PgBouncer.
  const turnedDown = (error: unknown) =>
    serverLacksTls(error) || error instanceof TlsFailure || ['28000', '08P01'].includes(sqlStateOf(error) ?? '');
  let wentPlain = false;
  const onPlain = (): void => {
    wentPlain = true;
  };
  try {
    return await open(first, second === false ? onPlain : undefined);
  } catch (firstError) {
    // A proxy may hang up once it has declined TLS.
    if (wentPlain && (connectionDropped(firstError) || explainUnreachable(firstError))) return open(false);
    if (second === undefined || wentPlain || !turnedDown(firstError)) throw firstError;
    return open(second).catch((error: unknown) => {
      throw turnedDown(error) ? firstError : error;
    });
  }
}

/** What the driver has inside, and does not declare. */
interface Internals {
  enableChannelBinding: boolean;
  getStartupConf(): object;
  connection: { attachListeners(socket: Socket): void; startup(parameters: object): void };
}

/** If the server answers that it has no TLS, logs in on the same socket, as libpq does. The driver would hang up. */
function goOnWithoutTls(client: pg.Client, socket: Socket, onPlain: () => void): void {
  const [driver] = socket.listeners('data') as ((answer: Buffer) => void)[];
  const inside = client as unknown as Internals;
  socket.off('data', driver).once('data', (answer: Buffer) => {
    if (answer.toString() !== 'N') return driver(answer);
    onPlain();
    inside.enableChannelBinding = false;
    inside.connection.attachListeners(socket);
    inside.connection.startup(inside.getStartupConf());
  });
}

/** With `onPlain`, an attempt to encrypt may turn into a plain one, and then calls it. */
async function attempt(
  Client: typeof pg.Client,
  settings: Settings,
  encrypt: boolean,
  stop: AbortSignal,
  onPlain?: () => void,
): Promise<pg.Client> {
  stop.throwIfAborted();
  const { channelBinding, negotiation } = settings.tls;
  const socket = settings.bulk ? createSocket() : new Socket();
  let bindingOffered = false;
  let bound = false;
  const client = new Client({
    stream: () => socket,
    host: settings.hostAddress ?? settings.host,
    port: settings.port,
    user: settings.user,
    database: settings.database,
    password: () => {
      if (channelBinding === 'require' && !bindingOffered) throw new ConnectProblem(UNBOUND);
      return settings.secrets().password || passwordFromFile(settings);
    },
    ssl: encrypt && tlsOptions(settings),
    sslnegotiation: encrypt ? negotiation : 'postgres',
    enableChannelBinding: encrypt && channelBinding !== 'disable',
    application_name: settings.applicationName,
    options: settings.serverOptions,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  // A lost connection also fails the query in hand; without a listener it would end the process.
  client.on('error', () => {});

  const { connection } = client;
  let inTlsHandshake = false;
  connection.once('sslconnect', () => {
    inTlsHandshake = true;
    (connection.stream as TLSSocket).once('secureConnect', () => {
      inTlsHandshake = false;
    });
  });
  // The driver binds the channel where it can, but has no way to insist.
  connection.once('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    bindingOffered = connection.stream !== socket && mechanisms.includes('SCRAM-SHA-256-PLUS');
  });
  connection.once('authenticationSASLFinal', () => {
    bound = bindingOffered;
  });

  const hangUp = () => socket.destroy();
  stop.addEventListener('abort', hangUp);
  try {
    const connecting = client.connect();
    if (onPlain && negotiation !== 'direct') goOnWithoutTls(client, socket, onPlain);
    await connecting;
    if (channelBinding === 'require' && !bound) throw new ConnectProblem(UNBOUND);
    return client;
  } catch (error) {
    hangUp();
    // Under TLS 1.3, the server's verdict on a client certificate comes after the handshake.
    const alerted = (error as { code?: string }).code?.startsWith('ERR_SSL_');
    const tlsFailed = alerted || (inTlsHandshake && !connectionDropped(error) && !explainUnreachable(error));
    throw tlsFailed ? new TlsFailure(error) : error;
  } finally {
    stop.removeEventListener('abort', hangUp);
  }
}
