import type { Reader } from '../contracts/index.js';
import { type Batch, decodeText, rowBatch, type Schema, textBatch } from '../model/index.js';

/** One step in both forms, so that a batch of text stays text. Either gives undefined to drop the row. */
export interface Reshape {
  /** Works on the cells of a line, which are still escaped. */
  readonly cells?: (cells: string[]) => string[] | undefined;
  readonly row: (row: Record<string, unknown>) => object | undefined;
  /** For a step that renames columns: the new name of each. */
  readonly renamed?: (name: string) => string;
  /** Text that this is true of needs no change. */
  readonly untouched?: (text: Buffer) => boolean;
}

function reshapeBatch<U>(
  batch: Batch<unknown>,
  schema: Schema | undefined,
  { cells, row, untouched }: Reshape,
): Batch<U> {
  if (batch.form === 'rows' || !schema) {
    const rows = (batch.rows() as Record<string, unknown>[]).map(row).filter((result) => result !== undefined);
    return rowBatch(rows as U[], schema);
  }
  if (!cells || untouched?.(batch.text())) return textBatch(schema, batch.text(), batch.size) as Batch<U>;
  const lines: string[] = [];
  for (const line of decodeText(batch.text()).slice(0, -1).split('\n', batch.size)) {
    const result = cells(line.split('\t'));
    if (result) lines.push(`${result.join('\t')}\n`);
  }
  return textBatch(schema, Buffer.from(lines.join('')), lines.length) as Batch<U>;
}

export function reshapedRead<U>(
  reader: Reader<unknown>,
  schema: Schema | undefined,
  reshape: Reshape,
): Reader<U>['read'] {
  return async function* (partition, rejectRow) {
    for await (const batch of reader.read(partition, rejectRow)) yield reshapeBatch<U>(batch, schema, reshape);
  };
}
