import type { KeyValue } from 'hyparquet';
import { ByteWriter, ParquetWriter } from 'hyparquet-writer';
import type { Chunk } from './chunk.js';
import type { SchemaElement } from './layout.js';

/** What a file has around its row groups. The library writes it, and is told of each group as if it had written that too. */
export class Footer {
  private readonly bytes = new ByteWriter();
  private readonly writer: ParquetWriter;

  constructor(elements: readonly SchemaElement[], kvMetadata: KeyValue[] | undefined) {
    const schema = [{ name: 'schema', num_children: elements.length }, ...elements];
    this.writer = new ParquetWriter({ writer: this.bytes, schema, kvMetadata });
  }

  /** The mark that a file starts with, or nothing once that has been taken. */
  takeMark(): Uint8Array {
    const mark = this.bytes.getBytes();
    this.bytes.index = 0;
    return mark;
  }

  /** Notes the next row group. */
  add(rows: number, size: number, chunks: readonly Chunk[]): void {
    const { writer, bytes } = this;
    const start = BigInt(bytes.offset);
    const columns = chunks.map(({ meta, pages }) => {
      meta.data_page_offset += start;
      if (meta.dictionary_page_offset !== undefined) meta.dictionary_page_offset += start;
      const chunk = { meta_data: meta, file_offset: meta.dictionary_page_offset ?? meta.data_page_offset };
      const locations = pages.map((page) => ({
        offset: start + BigInt(page.offset),
        compressed_page_size: page.size,
        first_row_index: BigInt(page.firstRow),
      }));
      if (pages.length > 1) writer.pendingIndexes.push({ chunk, offsetIndex: { page_locations: locations } });
      return chunk;
    });
    writer.row_groups.push({
      columns,
      num_rows: BigInt(rows),
      total_byte_size: chunks.reduce((sum, { meta }) => sum + meta.total_uncompressed_size, 0n),
      total_compressed_size: BigInt(size),
    });
    writer.num_rows += BigInt(rows);
    bytes.offset += size;
  }

  /** The rest of the file. */
  async finish(): Promise<Uint8Array> {
    await this.writer.finish();
    return this.bytes.getBytes();
  }
}
