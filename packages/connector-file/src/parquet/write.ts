import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { RowferryError, type Schema } from '@rowferry/core/connector';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { OutputFile } from '../files/output.js';
import type { Encoder } from '../files/sink.js';
import type { ParquetOptions } from './options.js';
import { RowGroup } from './row-group.js';
import { noteTextTypes } from './text-types.js';
import { encodingOf, type SchemaElement } from './write-types.js';

const CODECS = { snappy: 'SNAPPY', gzip: 'GZIP', brotli: 'BROTLI', none: 'UNCOMPRESSED' } as const;
const COMPRESSORS = {
  GZIP: (bytes: Uint8Array): Uint8Array => gzipSync(bytes),
  // The default quality takes seconds for each page.
  BROTLI: (bytes: Uint8Array): Uint8Array =>
    brotliCompressSync(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } }),
};
/** What a value counts for beyond its text, so that a group of NULLs is bounded too. */
const CELL_BYTES = 4;
/** The least and greatest value of every row group stay in memory until the end, so long ones are not recorded. */
const LONGEST_STATISTIC = 256;

/** Statistics leave NaN out, so a reader that looks for it would skip its row group. */
const spoilsStatistics = (value: unknown): boolean =>
  value instanceof Uint8Array ? value.length > LONGEST_STATISTIC : Number.isNaN(value);

export function parquetEncoder(schema: Schema, output: OutputFile, options: Required<ParquetOptions>): Encoder {
  if (schema.columns.length === 0) throw new RowferryError('schema', `${output.label} needs at least one column.`);
  const encodings = schema.columns.map((column) => ({
    ...encodingOf(column),
    name: column.name,
    nullable: column.nullable,
  }));
  const columns = encodings.map(({ name, nullable, type, check }) => ({ name, nullable, type, check }));
  const elements = encodings.map(
    ({ element, name, nullable }): SchemaElement => ({
      ...element,
      name,
      repetition_type: nullable ? 'OPTIONAL' : 'REQUIRED',
    }),
  );
  const bytes = new ByteWriter();
  const writer = new ParquetWriter({
    writer: bytes,
    schema: [{ name: 'schema', num_children: elements.length }, ...elements],
    codec: CODECS[options.compression],
    compressors: COMPRESSORS,
    kvMetadata: noteTextTypes(encodings.filter(({ asText }) => asText)),
  });
  let held = Buffer.alloc(0);
  let length = 0;
  let rows = 0;
  let weight = 0;

  const send = async (): Promise<void> => {
    await output.write(bytes.getBytes());
    bytes.index = 0;
  };

  const endGroup = async (): Promise<void> => {
    const [group, rowGroupSize] = [new RowGroup(held.subarray(0, length), rows, encodings), rows];
    [length, rows, weight] = [0, 0, 0];
    const columnData = columns.map(({ name, type: { kind } }, i) => ({
      name,
      // The library's dictionary takes -0 for 0.
      encoding: kind === 'float' ? ('PLAIN' as const) : undefined,
      get data() {
        return group.column(i);
      },
      get statistics() {
        return kind !== 'json' && kind !== 'binary' && !group.column(i).some(spoilsStatistics);
      },
    }));
    await writer.write({ columnData, rowGroupSize });
    for (const { meta_data: meta } of writer.row_groups.at(-1)?.columns ?? []) {
      for (const bound of ['min_value', 'max_value'] as const) {
        // As a view, it would be overwritten by the next group.
        if (meta?.statistics?.[bound] instanceof Uint8Array)
          meta.statistics[bound] = new Uint8Array(meta.statistics[bound]);
      }
    }
    await send();
  };

  return {
    columns,
    async write(batch) {
      const text = batch.text();
      let start = 0;
      for (let at = 0; at < text.length; ) {
        const end = text.indexOf(10, at) + 1;
        weight += end - at + CELL_BYTES * columns.length;
        rows++;
        at = end;
        const full = weight >= options.rowGroupBytes;
        if (!full && at < text.length) continue;
        if (length + at - start > held.length)
          held = Buffer.concat([held.subarray(0, length)], (length + at - start) * 2);
        length += text.copy(held, length, start, at);
        start = at;
        if (full) await endGroup();
      }
    },
    async end() {
      if (weight > 0) await endGroup();
      // Set any earlier, this would make the library encode the JSON text as a JSON string.
      for (const element of elements) if (element.logical_type?.type === 'JSON') element.converted_type = 'JSON';
      await writer.finish();
      await send();
    },
  };
}
