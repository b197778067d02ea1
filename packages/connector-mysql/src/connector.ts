import { type Database, defineConnector, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { optionSchema } from './options/schema.js';
import { type MysqlOptions, resolveSettings } from './options/settings.js';

/** A MySQL or MariaDB database, by URL or options. */
export function mysql(connection: string | MysqlOptions | undefined): Database {
  return sqlDatabase(createDriver(resolveSettings(connection)));
}

export const connector = defineConnector({
  name: 'mysql',
  apiVersion: 1,
  schemes: ['mysql', 'mariadb'],
  options: optionSchema.omit({ url: true }),
  capabilities: { sql: true },
  open: (url, options) => mysql({ ...options, url }),
});
