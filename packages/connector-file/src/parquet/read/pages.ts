// hyparquet's own readers hold a whole row group, and turn decimals into doubles. This goes page by page.
import zlib, { brotliDecompressSync, crc32, gunzipSync } from 'node:zlib';
import type { ColumnMetaData, Compressors, SchemaElement } from 'hyparquet';
import { parquetHeader } from 'hyparquet/src/column.js';
import { decompressPage } from 'hyparquet/src/datapage.js';
import { decompressLz4, decompressLz4Raw, decompressZstd } from 'hyparquet-compressors';
import { viewOf } from '../view.js';
import { PageMemory } from './page-memory.js';
import { readRuns, TOO_FEW } from './runs.js';
import { decompressSnappy } from './snappy.js';
import { readValues, type Values } from './values.js';

/** Gives exactly the bytes asked for: in `memory`, or else in a buffer of their own, so that no decoder can read past them. */
export type ReadBytes = (start: number, length: number, memory?: PageMemory) => Uint8Array;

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

/** It is valid until the next page of its leaf is asked for. */
export interface Page {
  readonly entries: number;
  readonly definitions: Uint8Array | undefined;
  readonly repetitions: Uint8Array | undefined;
  /** The values that are not NULL or, with a dictionary, their places in it. */
  readonly values: Values;
  readonly dictionary: Values | undefined;
}

type Header = ReturnType<typeof parquetHeader>;
type Cursor = { view: DataView; offset: number };

/** Node has this from 22.15 on. */
const { zstdDecompressSync } = zlib as { zstdDecompressSync?: typeof gunzipSync };

function unpackZstd(bytes: Uint8Array, length: number): Uint8Array {
  const page = zstdDecompressSync?.(bytes, { maxOutputLength: length });
  // Node stops after the first frame. The library is several times slower, and reads them all.
  if (page?.length === length) return page;
  return decompressZstd(bytes);
}

const COMPRESSORS: Compressors = {
  GZIP: (bytes, length) => gunzipSync(bytes, { maxOutputLength: length || 1 }),
  BROTLI: (bytes, length) => brotliDecompressSync(bytes, { maxOutputLength: length || 1 }),
  ZSTD: unpackZstd,
  LZ4: decompressLz4,
  LZ4_RAW: decompressLz4Raw,
};

const cursorOn = (bytes: Uint8Array): Cursor => ({ view: viewOf(bytes), offset: 0 });

/** The result starts at a multiple of 8 in its buffer, so that its numbers can be aligned within it. */
function unpack(bytes: Uint8Array, length: number, { codec }: Chunk, memory: PageMemory): Uint8Array {
  if (length === 0) return new Uint8Array();
  if (codec !== 'SNAPPY') {
    const page = decompressPage(bytes, length, codec, COMPRESSORS);
    return page.byteOffset % 8 === 0 ? page : new Uint8Array(page);
  }
  const page = memory.bytes('unpacked', length);
  decompressSnappy(bytes, page);
  return page;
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

function readLevels(cursor: Cursor, most: number, levels: Uint8Array, length?: number): Uint8Array {
  const { view } = cursor;
  // Where the page's header gives no length, four bytes before the runs do.
  const start = cursor.offset + (length === undefined ? 4 : 0);
  cursor.offset = start + (length ?? view.getUint32(cursor.offset, true));
  if (!(start >= 0 && cursor.offset <= view.byteLength)) throw new Error(TOO_FEW);
  const runs = new Uint8Array(view.buffer, view.byteOffset + start, cursor.offset - start);
  return readRuns(runs, 32 - Math.clz32(most), levels);
}

function splitPage(bytes: Uint8Array, header: Header, chunk: Chunk, leaf: Leaf, entries: number, memory: PageMemory) {
  const { data_page_header: first, data_page_header_v2: second, uncompressed_page_size: size } = header;
  if (
    (leaf.defined > 0 && first?.definition_level_encoding === 'BIT_PACKED') ||
    (leaf.repeated > 0 && first?.repetition_level_encoding === 'BIT_PACKED')
  ) {
    throw new Error('its levels have the obsolete encoding BIT_PACKED');
  }
  const page = second ? bytes : unpack(bytes, size, chunk, memory);
  const cursor = cursorOn(page);
  const levels = (use: 'repetitions' | 'definitions', most: number, length?: number): Uint8Array | undefined =>
    most === 0 ? undefined : readLevels(cursor, most, memory.bytes(use, entries), length);
  const repetitions = levels('repetitions', leaf.repeated, second?.repetition_levels_byte_length);
  if (second) cursor.offset = second.repetition_levels_byte_length;
  const definitions = levels('definitions', leaf.defined, second?.definition_levels_byte_length);
  const start = second ? second.repetition_levels_byte_length + second.definition_levels_byte_length : cursor.offset;
  const rest = page.subarray(start);
  return { repetitions, definitions, body: second?.is_compressed ? unpack(rest, size - start, chunk, memory) : rest };
}

function countOf(levels: Uint8Array, level: number): number {
  // Most pages have no NULL, which one native comparison shows.
  if (levels[0] === level && Buffer.compare(levels.subarray(1), levels.subarray(0, -1)) === 0) return levels.length;
  let count = 0;
  for (let i = 0; i < levels.length; i++) if (levels[i] === level) count++;
  return count;
}

/** The data pages of a chunk, each read when it is asked for. */
export function* pagesOf(read: ReadBytes, chunk: Chunk, leaf: Leaf, memory: PageMemory): Generator<Page, undefined> {
  let dictionary: Values | undefined;
  for (let at = chunk.start, left = chunk.entries; left > 0; ) {
    if (at >= chunk.end) throw new Error('it has fewer values than the footer says');
    const [header, length] = readHeader(read, at, chunk.end);
    // A dictionary outlasts the pages that follow it.
    const own = header.dictionary_page_header ? new PageMemory() : memory;
    const bytes = read(at + length, header.compressed_page_size, own);
    at += length + bytes.length;
    if (header.crc !== undefined && crc32(bytes) !== header.crc >>> 0) throw new Error('a page fails its checksum');
    if (header.type === 'INDEX_PAGE') continue;
    if (header.dictionary_page_header) {
      const body = unpack(bytes, header.uncompressed_page_size, chunk, own);
      const count = header.dictionary_page_header.num_values;
      if (!(count >= 0 && count <= body.length * 8)) throw new Error('a dictionary has fewer values than it says');
      dictionary = readValues(body, 'PLAIN', count, leaf.element, own);
      continue;
    }
    const data = header.data_page_header_v2 ?? header.data_page_header;
    if (!data || !(data.num_values >= 0 && data.num_values <= left)) throw new Error('a page header is wrong');
    const entries = data.num_values;
    left -= entries;
    if (entries === 0) continue;
    const { repetitions, definitions, body } = splitPage(bytes, header, chunk, leaf, entries, memory);
    const count = definitions ? countOf(definitions, leaf.defined) : entries;
    const indexed = data.encoding.endsWith('_DICTIONARY');
    if (indexed && count > 0 && !dictionary) throw new Error('its dictionary is missing');
    const values = readValues(body, data.encoding, count, leaf.element, memory);
    yield { entries, definitions, repetitions, values, dictionary: indexed ? dictionary : undefined };
  }
}
