import { viewOf } from '../view.js';
import { Bytes, put } from './bytes.js';
import { readCells, Unstorable } from './cells.js';
import { type Chunk, ChunkWriter } from './chunk.js';
import type { FileLayout } from './layout.js';
import { ColumnValues } from './values.js';

/** Whole lines of canonical text. */
export interface GroupText {
  readonly text: Uint8Array;
  readonly rows: number;
}

/** A row group as it goes into the file, or why it cannot. */
export type EncodedGroup =
  | { readonly bytes: Uint8Array; readonly rows: number; readonly chunks: readonly Chunk[] }
  | { readonly problem: string };

/** Gives the function that encodes a file's row groups. The memory under the text is its own, and gets the result if that fits. */
export function groupEncoder(layout: FileLayout): (group: GroupText) => EncodedGroup {
  const columns = layout.columns.map((column) => new ColumnValues(column));
  const output = new Bytes();
  const chunkWriter = new ChunkWriter(layout.compression, output);
  return ({ text: { buffer, byteOffset, length }, rows }) => {
    const text = Buffer.from(buffer, byteOffset, length);
    for (const column of columns) column.begin(viewOf(text), rows);
    try {
      readCells(text, rows, columns);
    } catch (error) {
      if (error instanceof Unstorable) return { problem: error.message };
      throw error;
    }
    for (const { count, layout } of columns) {
      const { name, repetition_type: repetition } = layout.element;
      if (count < rows && repetition === 'REQUIRED') return { problem: `${name}: NULL is not allowed in this column.` };
    }
    output.length = 0;
    const chunks = columns.map((column) => chunkWriter.write(column, rows));
    const bytes = Buffer.from(
      output.length <= buffer.byteLength ? buffer : new ArrayBuffer(output.length),
      0,
      output.length,
    );
    put(output.content, bytes, 0);
    return { bytes, rows, chunks };
  };
}
