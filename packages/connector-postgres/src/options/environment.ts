import { parseOptions, RowferryError } from '@rowferry/core/connector';
import type * as z from 'zod';
import { gssEncryption, optionSchema, type ParsedOptions, seconds } from './schema.js';

const VARIABLES: Record<string, keyof ParsedOptions> = {
  PGHOST: 'host',
  PGHOSTADDR: 'hostAddress',
  PGPORT: 'port',
  PGUSER: 'user',
  PGPASSWORD: 'password',
  PGPASSFILE: 'passwordFile',
  PGDATABASE: 'database',
  PGSSLMODE: 'sslMode',
  PGSSLROOTCERT: 'sslRootCert',
  PGSSLCERT: 'sslCert',
  PGSSLKEY: 'sslKey',
  PGSSLCRL: 'sslCrl',
  PGSSLNEGOTIATION: 'sslNegotiation',
  PGCHANNELBINDING: 'channelBinding',
  PGCONNECT_TIMEOUT: 'connectTimeoutMs',
  PGAPPNAME: 'applicationName',
  PGOPTIONS: 'serverOptions',
};

/** Fills the gaps in `given` from libpq's variables. One that is overridden is not checked. */
export function withEnvironment(given: ParsedOptions): ParsedOptions {
  const { env } = process;
  // Passing over the service would quietly lead to some other database.
  if (env.PGSERVICE && !((given.host ?? given.socket) && given.database)) {
    throw new RowferryError('usage', 'PGSERVICE is set, but service files are not read. Give a full URL.');
  }
  if (env.PGGSSENCMODE) parseOptions(gssEncryption, env.PGGSSENCMODE, 'PGGSSENCMODE');

  const options = { ...given };
  for (const [variable, key] of Object.entries(VARIABLES)) {
    if (given[key] !== undefined || !env[variable]) continue;
    const schema: z.ZodType = key === 'connectTimeoutMs' ? seconds : optionSchema.shape[key];
    Object.assign(options, { [key]: parseOptions(schema, env[variable], variable) });
  }
  return options;
}
