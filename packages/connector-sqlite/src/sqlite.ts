import { type Database, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { resolveSettings, type SqliteOptions } from './options.js';

/** A SQLite file, by path, `sqlite:PATH` or options. It is created only by a run that writes to it. */
export function sqlite(file: string | SqliteOptions): Database {
  return sqlDatabase(createDriver(resolveSettings(file)));
}
