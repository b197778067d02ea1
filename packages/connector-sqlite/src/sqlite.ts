import { type Database, sqlDatabase } from '@rowferry/core/connector';
import { createDriver } from './driver.js';
import { resolveSettings, type SqliteOptions } from './options.js';
import { Thread } from './thread.js';

/** A SQLite file, by path, `sqlite:PATH` or options. It is created only by a run that writes to it. */
export function sqlite(file: string | SqliteOptions): Database {
  const settings = resolveSettings(file);
  if (settings.thread) Thread.warm();
  return sqlDatabase(createDriver(settings));
}
