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

/** Stores the batches with one statement. The driver has copied each before the next is asked for. */
export async function loadData(
  link: Link,
  dialect: Dialect,
  table: string,
  columns: readonly Column[],
  batches: Iterable<Batch> | AsyncIterable<Batch>,
): Promise<number> {
  const size = Math.min(CHUNK_BYTES, dialect.maxStatementBytes);
  const file = new Readable({ objectMode: true, read() {} });
  let [rows, waiting, ended] = [0, 0, false];
  let wake = (): void => {};
  // Whatever path the server names, it gets the batches.
  const loading = link.query(statement(dialect, table, columns), () =>
    file.on('data', () => --waiting === 0 && wake()),
  );
  const end = (): void => {
    ended = true;
    wake();
  };
  loading.then(end, end);

  for await (const batch of batches) {
    const text = batch.text();
    rows += batch.size;
    for (let at = 0; at < text.length; at += size) {
      waiting++;
      file.push(text.subarray(at, at + size));
    }
    if (waiting > 0 && !ended) await new Promise<void>((resolve) => (wake = resolve));
    if (ended) break;
  }
  file.push(null);
  const { affected } = await loading;
  if (affected !== rows) {
    throw Object.assign(new Error(`The server stored ${affected} of ${rows} rows`), { fromWarning: true });
  }
  return affected;
}
