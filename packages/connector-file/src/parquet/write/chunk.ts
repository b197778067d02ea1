import { brotliCompressSync, constants, gzipSync } from 'node:zlib';
import { ByteWriter } from 'hyparquet-writer/src/bytewriter.js';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { Bytes } from './bytes.js';
import { bitsFor, Dictionary } from './dictionary.js';
import { writeHybrid } from './hybrid.js';
import type { ColumnMetaData, FileLayout } from './layout.js';
import { compressSnappy } from './snappy.js';
import { statisticsOf } from './statistics.js';
import type { ColumnValues } from './values.js';

const PAGE_BYTES = 1 << 20;
/** More than the nine numbers of a page's header can take. */
const HEADER_BYTES = 80;

type Encoding = 'PLAIN' | 'RLE' | 'RLE_DICTIONARY';
type PageHeader = Parameters<typeof writePageHeader>[1];
type Codec = readonly [ColumnMetaData['codec'], (input: Uint8Array, output: Bytes) => void];

const CODECS: Record<FileLayout['compression'], Codec> = {
  snappy: ['SNAPPY', compressSnappy],
  gzip: ['GZIP', (input, output) => output.append(gzipSync(input))],
  // The default quality takes seconds for each page.
  brotli: [
    'BROTLI',
    (input, output) => output.append(brotliCompressSync(input, { params: { [constants.BROTLI_PARAM_QUALITY]: 4 } })),
  ],
  none: ['UNCOMPRESSED', (input, output) => output.append(input)],
};

/** What the footer says of one column of a row group. Its offsets count from the start of the group. */
export interface Chunk {
  readonly meta: ColumnMetaData;
  readonly pages: readonly { readonly offset: number; readonly size: number; readonly firstRow: number }[];
}

/** Writes the pages of one column after another. */
export class ChunkWriter {
  private readonly dictionary = new Dictionary();
  private readonly levels = new Bytes();
  private readonly body = new Bytes();
  private readonly header = new ByteWriter();
  private readonly codec: Codec;
  private numbers = new Int32Array(0);
  /** What compression has saved in the chunk at hand. */
  private saved = 0;

  constructor(
    compression: FileLayout['compression'],
    private readonly output: Bytes,
  ) {
    this.codec = CODECS[compression];
  }

  write(column: ColumnValues, rows: number): Chunk {
    const { dictionary, output } = this;
    const { type, name } = column.layout.element;
    const start = output.length;
    this.saved = 0;
    const indexed = type !== 'BOOLEAN' && dictionary.build(column);
    const encoding = indexed ? 'RLE_DICTIONARY' : type === 'BOOLEAN' ? 'RLE' : 'PLAIN';
    if (indexed) this.writeDictionary(column);
    const pages = this.writeData(column, rows, encoding);
    const meta: ColumnMetaData = {
      type: type as ColumnMetaData['type'],
      encodings: indexed ? ['PLAIN', encoding] : [encoding],
      path_in_schema: [name],
      codec: this.codec[0],
      num_values: BigInt(rows),
      total_compressed_size: BigInt(output.length - start),
      total_uncompressed_size: BigInt(output.length - start + this.saved),
      data_page_offset: BigInt(pages[0].offset),
      dictionary_page_offset: indexed ? BigInt(start) : undefined,
      statistics: statisticsOf(column, rows, indexed ? dictionary.entries : undefined),
      encoding_stats: [
        ...(indexed ? [{ page_type: 'DICTIONARY_PAGE', encoding: 'PLAIN', count: 1 } as const] : []),
        { page_type: 'DATA_PAGE_V2', encoding, count: pages.length },
      ],
    };
    return { meta, pages };
  }

  private writeDictionary(column: ColumnValues): void {
    const { body, levels } = this;
    const { entries } = this.dictionary;
    body.length = levels.length = 0;
    column.writeAt(entries, body);
    this.writePage(body.content, {
      type: 'DICTIONARY_PAGE',
      dictionary_page_header: { num_values: entries.length, encoding: 'PLAIN' },
    });
  }

  private writeData(column: ColumnValues, rows: number, encoding: Encoding): Chunk['pages'] {
    const { levels, output } = this;
    const { nulls } = column;
    const pages = [];
    for (let [firstRow, first, nullAt] = [0, 0, 0]; firstRow < rows; ) {
      const [values, end] = this.encode(column, first, encoding);
      // A page has the NULLs that come before the first value of the next.
      const firstNull = nullAt;
      while (nullAt < nulls.length && nulls.view.getInt32(nullAt, true) - nullAt / 4 <= end) nullAt += 4;
      const size = end - first + (nullAt - firstNull) / 4;
      levels.length = 0;
      if (column.layout.element.repetition_type === 'OPTIONAL') {
        const defined = this.room(size).fill(1);
        for (let at = firstNull; at < nullAt; at += 4) defined[nulls.view.getInt32(at, true) - firstRow] = 0;
        writeHybrid(defined, 1, levels);
      }
      const offset = output.length;
      this.writePage(values, {
        type: 'DATA_PAGE_V2',
        data_page_header_v2: {
          num_values: size,
          num_nulls: size - (end - first),
          num_rows: size,
          encoding,
          definition_levels_byte_length: levels.length,
          repetition_levels_byte_length: 0,
          is_compressed: true,
        },
      });
      pages.push({ offset, size: output.length - offset, firstRow });
      firstRow += size;
      first = end;
    }
    return pages;
  }

  /** A page's worth of values from `first` on, and the place of the next. */
  private encode(column: ColumnValues, first: number, encoding: Encoding): [values: Uint8Array, end: number] {
    const { body, dictionary } = this;
    const { count, view, width } = column;
    body.length = 0;
    if (encoding === 'PLAIN' && column.variable) {
      const end = column.writeUpTo(PAGE_BYTES, first, body);
      return [body.content, end];
    }
    const end = Math.min(count, first + PAGE_BYTES / (encoding === 'PLAIN' ? width : 4));
    if (encoding === 'PLAIN') return [new Uint8Array(view.buffer, first * width, (end - first) * width), end];
    if (encoding === 'RLE') {
      const truths = this.room(end - first);
      for (let i = first; i < end; i++) truths[i - first] = view.getInt32(i * 4, true) === 0 ? 0 : 1;
      body.append(new Uint8Array(4));
      writeHybrid(truths, 1, body);
      body.view.setUint32(0, body.length - 4, true);
    } else {
      const bits = bitsFor(dictionary.entries.length);
      body.varint(bits);
      writeHybrid(dictionary.indexes.subarray(first, end), bits, body);
    }
    return [body.content, end];
  }

  private room(count: number): Int32Array {
    if (this.numbers.length < count) this.numbers = new Int32Array(Math.ceil(count * 1.1));
    return this.numbers.subarray(0, count);
  }

  /** The levels at hand go before the values, and are not compressed. */
  private writePage(values: Uint8Array, page: Omit<PageHeader, `${string}_size`>): void {
    const { header, levels, output } = this;
    const start = output.length;
    // The header has the compressed size, so the page is moved up to it afterwards.
    output.reserve(HEADER_BYTES + levels.length + values.length);
    output.length += HEADER_BYTES;
    output.append(levels.content);
    this.codec[1](values, output);
    const [size, packed] = [levels.length + values.length, output.length - start - HEADER_BYTES];
    header.index = 0;
    writePageHeader(header, { ...page, uncompressed_page_size: size, compressed_page_size: packed });
    output.buffer.set(header.getBytes(), start);
    output.buffer.copyWithin(start + header.index, start + HEADER_BYTES, output.length);
    output.length = start + header.index + packed;
    this.saved += size - packed;
  }
}
