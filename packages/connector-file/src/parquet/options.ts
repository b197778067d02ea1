import * as z from 'zod';

/** Both are for writing. A file that is read says how it was written. */
export interface ParquetOptions {
  /** The default is `snappy`. */
  compression?: 'snappy' | 'gzip' | 'brotli' | 'none';
  /** The size of a row group before encoding, which bounds the writer's memory. The default is 8 MiB. */
  rowGroupBytes?: number;
}

export const Options = z.strictObject({
  compression: z.enum(['snappy', 'gzip', 'brotli', 'none']).default('snappy'),
  rowGroupBytes: z
    .int()
    .min(1)
    .max(2 ** 30)
    .default(2 ** 23),
});
