import type { DuckDBResult } from '@duckdb/node-api';
import {
  BATCH_BYTES,
  type Batch,
  type Cell,
  type Column,
  canonicalizer,
  escapeCell,
  fillTemplate,
  findMapping,
  type Schema,
  splitText,
  textBatch,
} from '@rowferry/core/connector';
import { dialect } from './dialect.js';

type Stream = (sql: string) => Promise<DuckDBResult>;

const INVALID_RESULT = 0;

export async function* readBatches(stream: Stream, sql: string, schema: Schema): AsyncGenerator<Batch> {
  // DuckDB prints .5, -0.0 and inf.
  const respell = schema.columns.map(({ type: { kind, holds } }) =>
    kind === 'float' || kind === 'decimal' ? canonicalizer({ kind, holds }) : undefined,
  );
  const result = await stream(`SELECT COLUMNS(*)::VARCHAR FROM (${sql}\n)`);
  let text = '';
  for await (const chunk of result) {
    for (let row = 0; row < chunk.rowCount; row++) {
      const cells = chunk.getRowValues(row) as Cell[];
      text += `${cells.map((cell, i) => escapeCell((cell && respell[i]?.(cell)) ?? cell)).join('\t')}\n`;
      if (text.length < BATCH_BYTES) continue;
      yield textBatch(schema, Buffer.from(text));
      text = '';
    }
  }
  // A stream that fails ends just as a whole one does, and keeps the reason to itself.
  if (result.returnType === INVALID_RESULT) throw new Error('The query failed part way. Run it in DuckDB to see why.');
  if (text) yield textBatch(schema, Buffer.from(text));
}

/** A whole batch as one parameter. */
export function insertSql(table: string, columns: readonly Column[], batch: Batch): [sql: string, values: string[]] {
  const names = columns.map(({ name }) => dialect.quote(name));
  const values = columns.map(({ native }, i) =>
    fillTemplate(findMapping(dialect.types, native?.name ?? '*')?.write, `cells[${i + 1}]`),
  );
  const rows = `SELECT unnest(from_json($1, '[["VARCHAR"]]')) AS cells`;
  return [`INSERT INTO ${table} (${names}) SELECT ${values} FROM (${rows})`, [JSON.stringify(splitText(batch.text()))]];
}
