import { Readable } from 'node:stream';
import { type Batch, type Column, type Dialect, fillTemplate, findMapping } from '@rowferry/core/connector';
import { quote } from './dialect.js';
import type { Link } from './link.js';

/** Each chunk goes out as one packet, which must be within any server's limit. */
const CHUNK_BYTES = 1 << 17;

function statement(dialect: Dialect, table: string, columns: readonly Column[]): string {
  const set: string[] = [];
  const fields = columns.map((column, i) => {
    const write = column.native && findMapping(dialect.types, column.native.name)?.write;
    if (write) set.push(`${quote(column.name)} = ${fillTemplate(write, `@v${i}`)}`);
    return write ? `@v${i}` : quote(column.name);
  });
  const format = String.raw`FIELDS TERMINATED BY '\t' ENCLOSED BY '' ESCAPED BY '\\' LINES TERMINATED BY '\n'`;
  const assignments = set.length > 0 ? ` SET ${set.join(', ')}` : '';
  return `LOAD DATA LOCAL INFILE 'batch' INTO TABLE ${table} CHARACTER SET utf8mb4 ${format} (${fields.join(', ')})${assignments}`;
}

export async function loadData(
  link: Link,
  dialect: Dialect,
  table: string,
  columns: readonly Column[],
  batch: Batch,
): Promise<number> {
  const text = batch.text();
  const size = Math.min(CHUNK_BYTES, dialect.maxStatementBytes);
  const chunks = Array.from({ length: Math.ceil(text.length / size) }, (_, i) =>
    text.subarray(i * size, (i + 1) * size),
  );
  // Whatever path the server names, it gets the batch.
  const { affected } = await link.query(statement(dialect, table, columns), () => Readable.from(chunks));
  if (affected !== batch.size) {
    throw Object.assign(new Error(`The server stored ${affected} of ${batch.size} rows`), { fromWarning: true });
  }
  return affected;
}
