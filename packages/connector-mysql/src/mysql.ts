import { type Database, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { type MysqlOptions, resolveSettings } from './options.js';

/** A MySQL or MariaDB database, by URL or options. */
export function mysql(connection: string | MysqlOptions | undefined): Database {
  return sqlDatabase(createDriver(resolveSettings(connection)));
}
