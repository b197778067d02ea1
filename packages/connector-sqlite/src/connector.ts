import { type Database, defineConnector, sqlDatabase } from '@rowferry/core/connector';
import * as z from 'zod';
import { Thread } from './connection/thread.js';
import { createDriver } from './driver.js';
import { resolveSettings, type SqliteOptions } from './options/settings.js';

/** A SQLite file, by path, `sqlite:PATH` or options. It is created only by a run that writes to it. */
export function sqlite(file: string | SqliteOptions): Database {
  const settings = resolveSettings(file);
  if (settings.thread) Thread.warm();
  return sqlDatabase(createDriver(settings));
}

export const connector = defineConnector({
  name: 'sqlite',
  apiVersion: 1,
  schemes: ['sqlite'],
  extensions: ['db', 'db3', 'sqlite', 'sqlite3'],
  options: z.strictObject({}),
  capabilities: { sql: true },
  open: (path) => sqlite(path),
});
