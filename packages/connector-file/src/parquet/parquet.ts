import { resolve } from 'node:path';
import { parseOptions } from '@rowferry/core/connector';
import * as z from 'zod';
import { type FileSet, fileSink } from '../files/sink.js';
import { Options, type ParquetOptions } from './options.js';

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
        const { openParquet } = await import('./read/reader.js');
        return openParquet(path, context, request);
      },
    }),
    sink: (given) =>
      fileSink(path, given, async (schema, output) =>
        (await import('./write/encoder.js')).parquetEncoder(schema, output, settings),
      ),
  };
}
