import { parseOptions, splitUrl } from '@rowferry/core/connector';
import * as z from 'zod';
import { gssEncryption, optionSchema, type ParsedOptions, seconds } from './schema.js';

const WHAT = 'PostgreSQL URL';
const NO_VALIDATION = 'org.postgresql.ssl.NonValidatingFactory';
const option = optionSchema.shape;

const parameterSchema = z
  .strictObject({
    host: option.host,
    hostaddr: option.hostAddress,
    port: option.port,
    user: option.user,
    password: option.password,
    passfile: option.passwordFile,
    dbname: option.database,
    ssl: z.stringbool(),
    // `no-verify` is node-postgres's name for `require`.
    sslmode: z.preprocess((mode) => (mode === 'no-verify' ? 'require' : mode), option.sslMode),
    sslfactory: z.enum([NO_VALIDATION, 'org.postgresql.ssl.LibPQFactory']),
    sslrootcert: option.sslRootCert,
    sslcert: option.sslCert,
    sslkey: option.sslKey,
    sslpassword: option.sslPassword,
    sslcrl: option.sslCrl,
    sslnegotiation: option.sslNegotiation,
    channel_binding: option.channelBinding,
    gssencmode: gssEncryption,
    connect_timeout: seconds,
    loginTimeout: seconds,
    application_name: option.applicationName,
    options: option.serverOptions,
    search_path: option.searchPath,
    currentSchema: option.searchPath,
    schema: option.searchPath,
    bulk: z.stringbool(),
    row_security: z.stringbool(),
  })
  .partial();

const IGNORED = [
  // These would change values.
  'client_encoding',
  'charSet',
  'characterEncoding',
  'useUnicode',
  'TimeZone',
  'DateStyle',
  'stringtype',
  // libpq and node-postgres
  'fallback_application_name',
  'keepalives',
  'keepalives_idle',
  'keepalives_interval',
  'keepalives_count',
  'tcp_user_timeout',
  'sslcompression',
  'sslsni',
  'target_session_attrs',
  'load_balance_hosts',
  'uselibpqcompat',
  // JDBC
  'assumeMinServerVersion',
  'autosave',
  'binaryTransfer',
  'defaultRowFetchSize',
  'loggerLevel',
  'preferQueryMode',
  'prepareThreshold',
  'preparedStatementCacheQueries',
  'reWriteBatchedInserts',
  'socketTimeout',
  'targetServerType',
  'tcpKeepAlive',
  'tcpNoDelay',
  // Prisma
  'connection_limit',
  'pool_timeout',
  'pgbouncer',
  'statement_cache_size',
];

/** The options that a URL stands for. As in libpq, a parameter overrides the same part of the address. */
export function optionsFromUrl(text: string): ParsedOptions {
  const url = splitUrl(text, {
    what: WHAT,
    schemes: ['postgres', 'postgresql'],
    parameters: Object.keys(parameterSchema.shape),
    ignored: IGNORED,
  });
  const { host, port, user, password, database } = url;
  const given = parseOptions(
    parameterSchema,
    { host, port, user, password, dbname: database, ...url.parameters },
    WHAT,
  );
  // `ssl=true` means `require` to libpq and `verify-full` to the JDBC driver.
  const sslOn = url.jdbc && given.sslfactory !== NO_VALIDATION ? 'verify-full' : 'require';
  const impliedMode = given.ssl ? sslOn : 'disable';
  return {
    host: given.host,
    hostAddress: given.hostaddr,
    port: given.port,
    user: given.user,
    password: given.password,
    passwordFile: given.passfile,
    database: given.dbname,
    sslMode: given.sslmode ?? (given.ssl === undefined ? undefined : impliedMode),
    sslRootCert: given.sslrootcert,
    sslCert: given.sslcert,
    sslKey: given.sslkey,
    sslPassword: given.sslpassword,
    sslCrl: given.sslcrl,
    sslNegotiation: given.sslnegotiation,
    channelBinding: given.channel_binding,
    connectTimeoutMs: given.connect_timeout ?? given.loginTimeout,
    applicationName: given.application_name,
    serverOptions: given.options,
    searchPath: given.search_path ?? given.currentSchema ?? (given.schema && asSearchPath(given.schema)),
    bulk: given.bulk,
    rowSecurity: given.row_security,
  };
}

/** Prisma's `schema` is one exact name, whereas a search path is a list that folds case. */
function asSearchPath(schema: string): string {
  return /^[a-z_][a-z0-9_]*$/.test(schema) ? schema : `"${schema.replaceAll('"', '""')}"`;
}
