// hyparquet's own readers hold a whole row group, and turn decimals into doubles. This uses its decoders page by page.
import { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors, DecodedArray, Encoding, SchemaElement } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage, readDataPage } from 'hyparquet/src/datapage.js';
import { decompressLz4, decompressLz4Raw, decompressZstd } from 'hyparquet-compressors';
import { readRuns } from './runs.js';

/** Gives exactly the bytes asked for, in a buffer of their own, so that no decoder can read past them. */
export type ReadBytes = (start: number, length: number) => Uint8Array;

/** Where one leaf's values in one row group are. */
export interface Chunk {
  readonly start: number;
  readonly end: number;
  readonly codec: ColumnMetaData['codec'];
  /** How many entries it has, NULLs included. */
  readonly entries: number;
}

/** A column that stores values, with its greatest definition and repetition level. */
export interface Leaf {
  readonly element: SchemaElement;
  readonly defined: number;
  readonly repeated: number;
}

export interface Page {
  readonly entries: number;
  readonly definitions: Uint8Array | undefined;
  readonly repetitions: Uint8Array | undefined;
  /** The values that are not NULL or, with a dictionary, their places in it. */
  readonly values: DecodedArray;
  readonly dictionary: DecodedArray | undefined;
}

type Header = ReturnType<typeof parquetHeader>;
type Cursor = { view: DataView; offset: number };

const COMPRESSORS: Compressors = {
  GZIP: (bytes, length) => gunzipSync(bytes, { maxOutputLength: length || 1 }),
  BROTLI: (bytes, length) => brotliDecompressSync(bytes, { maxOutputLength: length || 1 }),
  ZSTD: (bytes) => decompressZstd(bytes),
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
};

const cursorOn = (bytes: Uint8Array): Cursor => ({
  view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length),
  offset: 0,
});

function unpack(bytes: Uint8Array, length: number, { codec }: Chunk): Uint8Array {
  if (length === 0) return new Uint8Array();
  const page = decompressPage(bytes, length, codec, COMPRESSORS);
  return page.byteOffset + page.length === page.buffer.byteLength ? page : new Uint8Array(page);
}

/** A header does not say how long it is, and statistics can make it long. */
function readHeader(read: ReadBytes, at: number, end: number): [header: Header, length: number] {
  for (let guess = 1024; ; guess *= 16) {
    const cursor = cursorOn(read(at, Math.min(guess, end - at)));
    try {
      return [parquetHeader(cursor), cursor.offset];
    } catch (error) {
      if (guess >= Math.min(end - at, 1 << 24)) throw error;
    }
  }
}

function readLevels(cursor: Cursor, most: number, entries: number, length?: number): Uint8Array | undefined {
  if (most === 0) return undefined;
  const { view } = cursor;
  // Where the page's header gives no length, four bytes before the runs do.
  const start = cursor.offset + (length === undefined ? 4 : 0);
  cursor.offset = start + (length ?? view.getUint32(cursor.offset, true));
  const runs = new Uint8Array(view.buffer, view.byteOffset + start, cursor.offset - start);
  return readRuns(runs, 32 - Math.clz32(most), new Uint8Array(entries));
}

function readValues(bytes: Uint8Array, encoding: Encoding, count: number, { element }: Leaf): DecodedArray {
  if (count === 0) return [];
  if (encoding === 'RLE') return readLevels(cursorOn(bytes), 1, count) as Uint8Array;
  if (encoding.endsWith('_DICTIONARY')) return readRuns(bytes.subarray(1), bytes[0], new Int32Array(count));
  // With an empty schema path it expects no levels before the values.
  const header = { encoding, num_values: count } as Parameters<typeof readDataPage>[1];
  const decoder = { type: element.type, element, schemaPath: [] } as unknown as Parameters<typeof readDataPage>[2];
  return readDataPage(bytes, header, decoder).dataPage;
}

function splitPage(bytes: Uint8Array, header: Header, chunk: Chunk, leaf: Leaf, entries: number) {
  const { data_page_header: first, data_page_header_v2: second, uncompressed_page_size: size } = header;
  if (
    (leaf.defined > 0 && first?.definition_level_encoding === 'BIT_PACKED') ||
    (leaf.repeated > 0 && first?.repetition_level_encoding === 'BIT_PACKED')
  ) {
    throw new Error('its levels have the obsolete encoding BIT_PACKED');
  }
  const page = second ? bytes : unpack(bytes, size, chunk);
  const cursor = cursorOn(page);
  const repetitions = readLevels(cursor, leaf.repeated, entries, second?.repetition_levels_byte_length);
  if (second) cursor.offset = second.repetition_levels_byte_length;
  const definitions = readLevels(cursor, leaf.defined, entries, second?.definition_levels_byte_length);
  const start = second ? second.repetition_levels_byte_length + second.definition_levels_byte_length : cursor.offset;
  const rest = page.subarray(start);
  return { repetitions, definitions, body: second?.is_compressed ? unpack(rest, size - start, chunk) : rest };
}

/** The data pages of a chunk, each read when it is asked for. */
export function* pagesOf(read: ReadBytes, chunk: Chunk, leaf: Leaf): Generator<Page, undefined> {
  let dictionary: DecodedArray | undefined;
  for (let at = chunk.start, left = chunk.entries; left > 0; ) {
    if (at >= chunk.end) throw new Error('it has fewer values than the footer says');
    const [header, length] = readHeader(read, at, chunk.end);
    const bytes = read(at + length, header.compressed_page_size);
    at += length + bytes.length;
    if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) throw new Error('a page fails its checksum');
    if (header.type === 'INDEX_PAGE') continue;
    if (header.dictionary_page_header) {
      const body = unpack(bytes, header.uncompressed_page_size, chunk);
      const count = header.dictionary_page_header.num_values;
      if (count > body.length * 8) throw new Error('a dictionary has fewer values than it says');
      dictionary = readValues(body, 'PLAIN', count, leaf);
      continue;
    }
    const data = header.data_page_header_v2 ?? header.data_page_header;
    if (!data || !(data.num_values >= 0 && data.num_values <= left)) throw new Error('a page header is wrong');
    const entries = data.num_values;
    left -= entries;
    if (entries === 0) continue;
    const { repetitions, definitions, body } = splitPage(bytes, header, chunk, leaf, entries);
    let count = entries;
    if (definitions) for (const level of definitions) if (level !== leaf.defined) count--;
    const indexed = data.encoding.endsWith('_DICTIONARY');
    if (indexed && count > 0 && !dictionary) throw new Error('its dictionary is missing');
    const values = readValues(body, data.encoding, count, leaf);
    yield { entries, definitions, repetitions, values, dictionary: indexed ? dictionary : undefined };
  }
}
