import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { type Column, isRowferryError, messageOf, RowferryError, type RunContext } from '@rowferry/core/connector';
import { type ColumnChunk, parquetMetadata, parquetSchema, type SchemaTree } from 'hyparquet';
import { bytesOf, type InputFile, temporaryCopy } from '../../files/input.js';
import { textTypesIn } from '../text-types.js';
import { annotationOf, isFlat } from './assemble.js';
import type { Chunk, ReadBytes } from './pages.js';
import { decoderOf } from './types.js';

/** A top-level column of one file. */
export interface Field extends Column {
  readonly node: SchemaTree;
  /** The place of its first leaf among the chunks of a row group. */
  readonly firstLeaf: number;
  /** Its type is not Parquet's own, and each text has to be checked against it. */
  readonly asText: boolean;
}

export interface ParquetFile extends InputFile {
  readonly fields: readonly Field[];
  readonly groups: readonly { readonly rows: number; readonly chunks: readonly Chunk[] }[];
}

export const unreadable = (where: string, error: unknown): RowferryError =>
  new RowferryError('format', `Cannot read ${where}: ${messageOf(error)}. The file may be damaged.`, { cause: error });

export function openBytes({ path, size, label }: InputFile): { read: ReadBytes; close(): void } {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'r');
  } catch (error) {
    throw new RowferryError('connect', `Cannot read ${label}: ${messageOf(error)}.`, { cause: error });
  }
  return {
    read(start, length, memory) {
      if (!(start >= 0 && length >= 0 && start + length <= size)) throw new Error('it points outside the file');
      const bytes = memory?.bytes('stored', length) ?? new Uint8Array(length);
      for (let done = 0; done < length; ) {
        const count = readSync(descriptor, bytes, done, length - done, start + done);
        if (count === 0) throw new Error('it was cut short while it was being read');
        done += count;
      }
      return bytes;
    },
    close: () => closeSync(descriptor),
  };
}

/** Parquet is read from its end, which gzip does not allow. */
async function unpacked(file: InputFile, context: RunContext): Promise<InputFile> {
  const path = await temporaryCopy(file.label, bytesOf(file), context);
  return { ...file, path, size: statSync(path).size, gzip: false };
}

function footerBytes({ label, size }: InputFile, read: ReadBytes): ArrayBuffer {
  const mark = (at: number): string => (size < 4 ? '' : Buffer.from(read(at, 4)).toString('latin1'));
  if (mark(0) === 'PARE') throw new RowferryError('unsupported', `${label} is encrypted. Decrypt it first.`);
  if (mark(0) !== 'PAR1') {
    throw new RowferryError(
      'format',
      `${label} is ${size === 0 ? 'empty' : 'not a Parquet file'}: Parquet starts with PAR1.`,
    );
  }
  if (size < 12 || mark(size - 4) !== 'PAR1') {
    throw new RowferryError('format', `${label} has no Parquet footer. It was cut short, or is still being written.`);
  }
  const length = Buffer.from(read(size - 8, 4)).readUInt32LE() + 8;
  return read(size - length, length).buffer as ArrayBuffer;
}

function chunkOf({ meta_data: meta, file_path: elsewhere }: ColumnChunk): Chunk {
  if (!meta || elsewhere) throw new Error('a column is encrypted or lies in another file');
  const { dictionary_page_offset: dictionary, data_page_offset: data } = meta;
  const start = Number(dictionary && (dictionary < data || !data) ? dictionary : data);
  return {
    start,
    end: start + Number(meta.total_compressed_size),
    codec: meta.codec,
    entries: Number(meta.num_values),
  };
}

const countLeaves = ({ children }: SchemaTree): number =>
  children.reduce((sum, child) => sum + countLeaves(child), 0) || 1;

function describe(file: InputFile, footer: ArrayBuffer): ParquetFile {
  const metadata = parquetMetadata(footer, { geoparquet: false });
  const textTypes = textTypesIn(metadata.key_value_metadata);
  let leaves = 0;
  const fields = parquetSchema(metadata).children.map((node): Field => {
    const { name, repetition_type: repetition } = node.element;
    if (typeof name !== 'string') throw new Error('a column has no name');
    const stored = isFlat(node) ? decoderOf(node.element).type : ({ kind: 'json' } as const);
    const meant = stored.kind === 'text' ? textTypes.get(name) : undefined;
    const firstLeaf = leaves;
    leaves += countLeaves(node);
    return { name, type: meant ?? stored, nullable: repetition !== 'REQUIRED', node, firstLeaf, asText: !!meant };
  });
  const groups = metadata.row_groups.map((group) => ({
    rows: Number(group.num_rows),
    chunks: group.columns.map(chunkOf),
  }));
  if (fields.length === 0) throw new Error('it has no columns');
  if (groups.some(({ rows, chunks }) => !(rows >= 0) || chunks.length !== leaves)) {
    throw new Error('its row groups do not match its schema');
  }
  return { ...file, fields, groups };
}

/** Whether a field has a part with this annotation. */
export const contains = (node: SchemaTree, annotation: string): boolean =>
  annotationOf(node.element) === annotation || node.children.some((child) => contains(child, annotation));

/** Reads what a file holds, and where. The statistics, which make up most of a footer, are not kept. */
export async function readFooter(input: InputFile, context: RunContext): Promise<ParquetFile> {
  const file = input.gzip ? await unpacked(input, context) : input;
  const { read, close } = openBytes(file);
  try {
    return describe(file, footerBytes(file, read));
  } catch (error) {
    throw isRowferryError(error) ? error : unreadable(`the footer of ${file.label}`, error);
  } finally {
    close();
  }
}
