import { type Database, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { type PostgresOptions, resolveSettings } from './options.js';

/** A PostgreSQL database, by URL or options. What they leave out comes from the `PG*` variables, as for psql. */
export function postgres(connection?: string | PostgresOptions): Database {
  return sqlDatabase(createDriver(resolveSettings(connection)));
}
