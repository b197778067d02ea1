import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { describeAddress, parseOptions, RowferryError } from '@rowferry/core/connector';
import type * as z from 'zod';
import { withEnvironment } from './environment.js';
import { optionSchema, type ParsedOptions, type SslMode } from './schema.js';
import { optionsFromUrl } from './url.js';

export type PostgresOptions = z.input<typeof optionSchema>;

type Defaulted = 'host' | 'port' | 'user' | 'database' | 'bulk' | 'rowSecurity' | 'connectTimeoutMs';

/** The options with their defaults. `host` is the directory of a Unix socket if there is one. */
export interface Settings
  extends Required<Pick<ParsedOptions, Defaulted>>,
    Pick<ParsedOptions, 'hostAddress' | 'passwordFile' | 'searchPath' | 'applicationName' | 'serverOptions'> {
  /** Equal for two handles on one database. */
  id: string;
  /** For messages. */
  label: string;
  /** A function, so that neither `inspect` nor `JSON.stringify` shows them. */
  secrets(): Pick<ParsedOptions, 'password' | 'sslPassword'>;
  tls: TlsSettings;
}

interface TlsSettings {
  mode: SslMode;
  rootCert?: string;
  cert?: string;
  key?: string;
  crl?: string;
  negotiation: 'postgres' | 'direct';
  channelBinding: 'disable' | 'prefer' | 'require';
}

/** libpq has one of these compiled in, depending on who built it. */
export const DEFAULT_SOCKET_DIRECTORIES = ['/var/run/postgresql', '/run/postgresql', '/tmp'];

/** Options override the URL, which overrides the `PG*` variables. Connects to nothing. */
export function resolveSettings(input: string | PostgresOptions | undefined): Settings {
  const object = typeof input === 'string' ? { url: input } : (input ?? {});
  const explicit = parseOptions(optionSchema, object, 'PostgreSQL options');
  const overrides = Object.entries(explicit).filter(([, value]) => value !== undefined);
  const fromUrl = explicit.url === undefined ? {} : optionsFromUrl(explicit.url);
  const options = withEnvironment({ ...fromUrl, ...Object.fromEntries(overrides) });

  const { host, port } = locate(options);
  const hostAddress = host.startsWith('/') ? undefined : options.hostAddress;
  const user = options.user ?? systemUser();
  const database = options.database ?? user;
  const { password, sslPassword } = options;
  return {
    ...describeAddress('postgres', { host: hostAddress ?? host, port, user, database }),
    bulk: options.bulk ?? true,
    rowSecurity: options.rowSecurity ?? false,
    searchPath: options.searchPath,
    host,
    hostAddress,
    port,
    user,
    database,
    passwordFile: options.passwordFile,
    secrets: () => ({ password, sslPassword }),
    tls: tlsSettings(options),
    connectTimeoutMs: options.connectTimeoutMs ?? 5000,
    applicationName: options.applicationName || 'rowferry',
    serverOptions: options.serverOptions,
  };
}

function locate({ socket, host, hostAddress, port = 5432 }: ParsedOptions): { host: string; port: number } {
  const given = socket ?? host ?? hostAddress;
  if (given === undefined) {
    const directory = DEFAULT_SOCKET_DIRECTORIES.find((path) => existsSync(`${path}/.s.PGSQL.${port}`));
    return { host: directory ?? 'localhost', port };
  }
  const socketFile = /^(\/.*)\/\.s\.PGSQL\.(\d+)$/.exec(given);
  return socketFile ? { host: socketFile[1], port: Number(socketFile[2]) } : { host: given, port };
}

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    throw new RowferryError('usage', 'PostgreSQL options: no user is given. Add one, or set PGUSER.');
  }
}

function tlsSettings(options: ParsedOptions): TlsSettings {
  const system = options.sslRootCert === 'system';
  const mode = options.sslMode ?? (system ? 'verify-full' : 'prefer');
  // Anyone can get a certificate from a public authority, so only the host name proves anything.
  if (system && mode !== 'verify-full') {
    throw new RowferryError('usage', 'PostgreSQL options: sslrootcert=system needs sslmode=verify-full.');
  }
  const negotiation = options.sslNegotiation ?? 'postgres';
  if (negotiation === 'direct' && ['disable', 'allow', 'prefer'].includes(mode)) {
    throw new RowferryError('usage', 'PostgreSQL options: sslnegotiation=direct needs sslmode=require or above.');
  }
  return {
    mode,
    rootCert: options.sslRootCert,
    cert: options.sslCert,
    key: options.sslKey,
    crl: options.sslCrl,
    negotiation,
    channelBinding: options.channelBinding ?? 'prefer',
  };
}
