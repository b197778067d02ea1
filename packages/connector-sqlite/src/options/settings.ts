import { existsSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseOptions, RowferryError } from '@rowferry/core/connector';
import * as z from 'zod';

export interface SqliteOptions {
  path: string;
  /** False runs SQLite on the calling thread, which it then blocks. For hosts without worker threads, and bundles. */
  thread?: boolean;
}

export interface Settings {
  /** Absolute, with links followed, so that two names for one file are equal. */
  readonly path: string;
  /** As the user wrote it. */
  readonly label: string;
  readonly thread: boolean;
}

const optionSchema = z.strictObject({ path: z.string(), thread: z.boolean().default(true) });

export function resolveSettings(input: string | SqliteOptions): Settings {
  const { path: given, thread } = parseOptions(
    optionSchema,
    typeof input === 'string' ? { path: input } : input,
    'SQLite options',
  );
  const label = given.replace(/^(?:jdbc:)?sqlite3?:(?:file:)?(?:\/\/)?/i, '');
  if (label.trim() === '' || label === ':memory:') {
    throw new RowferryError(
      'usage',
      'SQLite needs the path of a file, as in sqlite:data.db. A database in memory would end with the run.',
    );
  }
  if (/^[a-z][a-z+]+:\/\//i.test(label))
    throw new RowferryError('usage', 'SQLite needs the path of a file, and got a URL.');
  const path = resolve(label);
  return { path: existsSync(path) ? realpathSync(path) : path, label, thread };
}
