import { resolve } from 'node:path';
import { parseOptions } from '@rowferry/core/connector';
import * as z from 'zod';
import { type FileSet, fileSink } from '../files/sink.js';

/** Both are for writing. A file that is read says how it was written. */
export interface ParquetOptions {
  /** The default is `snappy`. */
  compression?: 'snappy' | 'gzip' | 'brotli' | 'none';
  /** The size of a row group before encoding, which bounds the writer's memory. The default is 8 MiB. */
  rowGroupBytes?: number;
}

const Options = z.strictObject({
  compression: z.enum(['snappy', 'gzip', 'brotli', 'none']).default('snappy'),
  rowGroupBytes: z
    .int()
    .min(1)
    .max(2 ** 30)
    .default(2 ** 23),
});

/** A Parquet file, a glob of them, or `-` for standard input and output. */
export function parquet(path: string, options: ParquetOptions = {}): FileSet {
  parseOptions(z.string().min(1), path, 'parquet: path');
  const settings = parseOptions(Options, options, 'parquet');
  return {
    source: () => ({
      name: path === '-' ? 'standard input' : path,
      description: { format: 'parquet', path: path === '-' ? path : resolve(path) },
      pushdown: ['columns'],
      async open(context, request) {
        const { openParquet } = await import('./read.js');
        return openParquet(path, context, request);
      },
    }),
    sink: (given) =>
      fileSink(path, given, async (schema, output) =>
        (await import('./write.js')).parquetEncoder(schema, output, settings),
      ),
  };
}
