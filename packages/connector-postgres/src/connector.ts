import { type Database, defineConnector, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { optionSchema } from './options/schema.js';
import { type PostgresOptions, resolveSettings } from './options/settings.js';

/** A PostgreSQL database, by URL or options. What they leave out comes from the `PG*` variables, as for psql. */
export function postgres(connection?: string | PostgresOptions): Database {
  return sqlDatabase(createDriver(resolveSettings(connection)));
}

export const connector = defineConnector({
  name: 'postgres',
  apiVersion: 1,
  schemes: ['postgres', 'postgresql'],
  options: optionSchema.omit({ url: true }),
  capabilities: { sql: true },
  open: (url, options) => postgres({ ...options, url }),
});
