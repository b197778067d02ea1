import { parseOptions, splitUrl } from '@rowferry/core/connector';
import * as z from 'zod';
import { optionSchema, type ParsedOptions, type SslMode } from './schema.js';

const WHAT = 'MySQL URL';
const option = optionSchema.shape;
const flag = z.stringbool();

/** The names that MariaDB's JDBC driver gives the modes. */
const MODE_ALIASES = new Map<string, SslMode>([
  ['DISABLE', 'DISABLED'],
  ['TRUST', 'REQUIRED'],
  ['VERIFY_FULL', 'VERIFY_IDENTITY'],
]);

const parameterSchema = z
  .strictObject({
    host: option.host,
    port: option.port,
    user: option.user,
    password: option.password,
    database: option.database,
    socket: option.socket,
    socketPath: option.socket,
    unix_socket: option.socket,
    localSocket: option.socket,
    'ssl-mode': z.preprocess((text: string) => {
      const mode = text.toUpperCase().replace('-', '_');
      return MODE_ALIASES.get(mode) ?? mode;
    }, option.sslMode),
    'ssl-ca': option.sslCa,
    serverSslCert: option.sslCa,
    'ssl-cert': option.sslCert,
    'ssl-key': option.sslKey,
    'ssl-crl': option.sslCrl,
    'ssl-verify-server-cert': flag,
    ssl: flag,
    sslaccept: z.enum(['strict', 'accept_invalid_certs']),
    useSSL: flag,
    requireSSL: flag,
    verifyServerCertificate: flag,
    trustServerCertificate: flag,
    allowPublicKeyRetrieval: flag,
    'get-server-public-key': flag,
    'enable-cleartext-plugin': flag,
    connect_timeout: z.string().regex(/^\d{1,6}$/, 'expected a whole number of seconds'),
    connectTimeout: z.string().regex(/^\d{1,9}$/, 'expected a whole number of milliseconds'),
    bulk: flag,
  })
  .partial();

const IGNORED = [
  // These would change values.
  'charset',
  'characterEncoding',
  'characterSetResults',
  'collation',
  'connectionCollation',
  'default-character-set',
  'useUnicode',
  'timezone',
  'serverTimezone',
  'connectionTimeZone',
  'forceConnectionTimeZoneToSession',
  'useTimezone',
  'useLegacyDatetimeCode',
  'useJDBCCompliantTimezoneShift',
  'zeroDateTimeBehavior',
  'tinyInt1isBit',
  'yearIsDateType',
  'jdbcCompliantTruncation',
  'dateStrings',
  'decimalNumbers',
  'supportBigNumbers',
  'bigNumberStrings',
  'parseTime',
  'loc',
  // JDBC
  'allowLoadLocalInfile',
  'allowLocalInfile',
  'allowMultiQueries',
  'autoReconnect',
  'cachePrepStmts',
  'defaultFetchSize',
  'failOverReadOnly',
  'maxReconnects',
  'nullCatalogMeansCurrent',
  'permitMysqlScheme',
  'prepStmtCacheSize',
  'prepStmtCacheSqlLimit',
  'rewriteBatchedStatements',
  'socketTimeout',
  'tcpKeepAlive',
  'tcpNoDelay',
  'useCompression',
  'useCursorFetch',
  'useServerPrepStmts',
  // Prisma and mysql2
  'connection_limit',
  'pool_timeout',
  'statement_cache_size',
  'multipleStatements',
  'reconnect',
];

/** The options that a URL stands for. A parameter overrides the same part of the address. */
export function optionsFromUrl(text: string): ParsedOptions {
  const url = splitUrl(text, {
    what: WHAT,
    schemes: ['mysql', 'mariadb'],
    parameters: Object.keys(parameterSchema.shape),
    ignored: IGNORED,
  });
  const { host, port, user, password, database } = url;
  const given = parseOptions(parameterSchema, { host, port, user, password, database, ...url.parameters }, WHAT);
  const timeout = given.connect_timeout ? Number(given.connect_timeout) * 1000 : given.connectTimeout;
  const sslCa = given['ssl-ca'] ?? given.serverSslCert;
  return {
    host: given.host,
    socket: given.socket ?? given.socketPath ?? given.unix_socket ?? given.localSocket,
    port: given.port,
    user: given.user,
    password: given.password,
    database: given.database,
    sslMode: given['ssl-mode'] ?? impliedMode(given, url.scheme, sslCa !== undefined),
    sslCa,
    sslCert: given['ssl-cert'],
    sslKey: given['ssl-key'],
    sslCrl: given['ssl-crl'],
    allowPublicKeyRetrieval: given.allowPublicKeyRetrieval ?? given['get-server-public-key'],
    enableCleartextPlugin: given['enable-cleartext-plugin'],
    connectTimeoutMs: timeout === undefined ? undefined : Number(timeout),
    bulk: given.bulk,
  };
}

/** Reads the switches that came before `ssl-mode`, each as the client that has it does. */
function impliedMode(given: z.output<typeof parameterSchema>, scheme: string, hasCa: boolean): SslMode | undefined {
  if (given.useSSL === false || given.ssl === false) return 'DISABLED';
  if (given['ssl-verify-server-cert'] || given.sslaccept === 'strict') return 'VERIFY_IDENTITY';
  if (given.useSSL && scheme === 'mariadb') return given.trustServerCertificate ? 'REQUIRED' : 'VERIFY_IDENTITY';
  if (given.verifyServerCertificate) return 'VERIFY_CA';
  if (given.requireSSL || given.ssl || given.sslaccept) return hasCa ? 'VERIFY_CA' : 'REQUIRED';
  return undefined;
}
