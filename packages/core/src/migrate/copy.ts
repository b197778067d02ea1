import { RowferryError } from '../error.js';
import type { Report } from '../report.js';
import { parseWriteOptions, type WriteOptions } from '../run/options.js';
import { write } from '../run/write.js';
import type { Database } from '../sql/database.js';
import type { SourceOptions } from '../sql/read/source.js';
import type { SinkOptions } from '../sql/write/options.js';

export interface CopyOptions
  extends WriteOptions,
    Pick<SourceOptions, 'partitioner'>,
    Pick<SinkOptions, 'mode' | 'atomic'> {
  tables: readonly string[];
}

/** Copies several tables, each to a table of its own name, all as they were at one moment. */
export async function copy(from: Database, to: Database, options: CopyOptions): Promise<Report> {
  const { tables, partitioner, mode, atomic, ...rest } = options;
  if (!Array.isArray(tables) || tables.length === 0) throw new RowferryError('usage', 'copy() needs tables.');
  const pairs = tables.map((table) => ({
    source: from.source({ table, partitioner }),
    sink: to.sink({ mode, atomic }),
  }));
  return write(pairs, parseWriteOptions(rest));
}
