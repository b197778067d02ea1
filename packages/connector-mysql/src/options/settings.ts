import { userInfo } from 'node:os';
import { resolve } from 'node:path';
import { describeAddress, parseOptions, RowferryError } from '@rowferry/core/connector';
import type * as z from 'zod';
import { withEnvironment } from './environment.js';
import { optionSchema, type ParsedOptions, type SslMode } from './schema.js';
import { optionsFromUrl } from './url.js';

export type MysqlOptions = z.input<typeof optionSchema>;

type Defaulted = 'host' | 'port' | 'user' | 'bulk' | 'connectTimeoutMs';

/** The options with their defaults. With a `socket`, `host` is only the name that the server's certificate must have. */
export interface Settings
  extends Required<Pick<ParsedOptions, Defaulted>>,
    Pick<ParsedOptions, 'socket' | 'database' | 'allowPublicKeyRetrieval' | 'enableCleartextPlugin'> {
  /** Equal for two handles on one database. */
  id: string;
  /** For messages. */
  label: string;
  /** A function, so that neither `inspect` nor `JSON.stringify` shows them. */
  secrets(): Pick<ParsedOptions, 'password'>;
  tls: TlsSettings;
}

interface TlsSettings {
  mode: SslMode;
  ca?: string;
  cert?: string;
  key?: string;
  crl?: string;
}

/** Options override the URL, which overrides the `MYSQL_*` variables. Connects to nothing. */
export function resolveSettings(input: string | MysqlOptions | undefined): Settings {
  const object = typeof input === 'string' ? { url: input } : (input ?? {});
  const explicit = parseOptions(optionSchema, object, 'MySQL options');
  const overrides = Object.entries(explicit).filter(([, value]) => value !== undefined);
  if (overrides.length === 0) {
    throw new RowferryError('usage', 'MySQL needs options or a URL: mysql://user:password@host:port/database.');
  }
  const fromUrl = explicit.url === undefined ? {} : optionsFromUrl(explicit.url);
  if (explicit.host !== undefined) fromUrl.socket = undefined;
  const options = withEnvironment({ ...fromUrl, ...Object.fromEntries(overrides) });

  const { host = 'localhost', port = 3306, user = systemUser(), database, password } = options;
  const hostIsPath = host.startsWith('/');
  const path = options.socket ?? (hostIsPath ? host : undefined);
  const socket = path && resolve(path);
  return {
    ...describeAddress('mysql', { ...(socket ? { host: socket } : { host, port }), user, database }),
    bulk: options.bulk ?? true,
    host: hostIsPath ? 'localhost' : host,
    port,
    socket,
    user,
    database,
    secrets: () => ({ password }),
    tls: tlsSettings(options),
    allowPublicKeyRetrieval: options.allowPublicKeyRetrieval ?? false,
    enableCleartextPlugin: options.enableCleartextPlugin ?? false,
    connectTimeoutMs: options.connectTimeoutMs ?? 5000,
  };
}

function systemUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under an id that has no name.
    throw new RowferryError('usage', 'MySQL options: no user is given. Add one.');
  }
}

function tlsSettings({ sslMode, sslCa, sslCert, sslKey, sslCrl }: ParsedOptions): TlsSettings {
  const mode = sslMode ?? (sslCa ? 'VERIFY_CA' : 'PREFERRED');
  // Anyone can get a certificate from a public authority, so only the host name proves anything.
  if (mode === 'VERIFY_CA' && !sslCa) {
    throw new RowferryError(
      'usage',
      'MySQL options: ssl-mode=VERIFY_CA needs ssl-ca=FILE. For a public authority, use VERIFY_IDENTITY.',
    );
  }
  // The client looks for the key in the certificate's file if it has no other.
  return { mode, ca: sslCa, cert: sslCert, key: sslKey ?? sslCert, crl: sslCrl };
}
