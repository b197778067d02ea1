import { Readable } from 'node:stream';
import type { Batch, Column, Dialect, QueryResult, TypeMapping } from '@rowferry/core/connector';
import { fillTemplate, findMapping, joinText, splitText } from '@rowferry/core/connector';
import type { Session } from '../connection/session.js';
import { dataError } from '../dialect/diagnose.js';
import { quote } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import { GEOMETRIES } from '../dialect/types.js';

/** Each chunk goes out as one packet, which must be within any server's limit. */
const CHUNK_BYTES = 1 << 17;

type Mappings = readonly (TypeMapping | undefined)[];

function statement(table: string, columns: readonly Column[], mappings: Mappings, mayHaveTriggers: boolean): string {
  // After a SET clause or a trigger, the server replaces an id of 0 with a new one, unless the SET clause gave it.
  const setsId = mayHaveTriggers || mappings.some((mapping) => mapping?.write);
  const set: string[] = [];
  const fields = columns.map((column, i) => {
    const write = mappings[i]?.write ?? (setsId && column.autoIncrement ? '{}' : undefined);
    if (write) set.push(`${quote(column.name)} = ${fillTemplate(write, `@v${i}`)}`);
    return write ? `@v${i}` : quote(column.name);
  });
  const format = String.raw`FIELDS TERMINATED BY '\t' ENCLOSED BY '' ESCAPED BY '\\' LINES TERMINATED BY '\n'`;
  const assignments = set.length > 0 ? ` SET ${set.join(', ')}` : '';
  return `LOAD DATA LOCAL INFILE 'batch' INTO TABLE ${table} CHARACTER SET utf8mb4 ${format} (${fields.join(', ')})${assignments}`;
}

function respelled(batch: Batch, columns: readonly Column[], mappings: Mappings): Buffer {
  if (!mappings.some((mapping) => mapping?.respell)) return batch.text();
  const rows = splitText(batch.text());
  return joinText(
    rows.map((cells) => cells.map((cell, i) => cell && (mappings[i]?.respell?.(cell, columns[i].name) ?? cell))),
  );
}

/** MySQL 8 asks for the default of every column that a SET clause fills, and a NOT NULL shape has none. */
export const canLoad = (server: Server, columns: readonly Column[]): boolean =>
  !server.dataDictionary ||
  !columns.some(({ nullable, native }) => !nullable && GEOMETRIES.includes(native?.name ?? ''));

/** Stores the batches with one statement. The driver has copied each before the next is asked for. */
export async function loadRows(
  session: Session,
  dialect: Dialect,
  table: string,
  columns: readonly Column[],
  batches: Iterable<Batch> | AsyncIterable<Batch>,
): Promise<number> {
  const mappings = columns.map(({ native }) => native && findMapping(dialect.types, native.name));
  // Batches are streamed only into a table that is known to have none.
  const mayHaveTriggers = !(Symbol.asyncIterator in batches);
  const size = Math.min(CHUNK_BYTES, dialect.maxStatementBytes);
  const file = new Readable({ objectMode: true, read() {} });
  let [rows, waiting, ended] = [0, 0, false];
  let wake = (): void => {};
  let loading: Promise<QueryResult> | undefined;
  const start = (): Promise<QueryResult> => {
    // Whatever path the server names, it gets the batches.
    const started = session.query(statement(table, columns, mappings, mayHaveTriggers), () =>
      file.on('data', () => --waiting === 0 && wake()),
    );
    const end = (): void => {
      ended = true;
      wake();
    };
    started.then(end, end);
    return started;
  };

  try {
    for await (const batch of batches) {
      session.waitsForCaller = false;
      const text = respelled(batch, columns, mappings);
      // Not before, since a source on this server locks it to take its snapshot, and would wait for this statement.
      loading ??= start();
      rows += batch.size;
      for (let at = 0; at < text.length; at += size) {
        waiting++;
        file.push(text.subarray(at, at + size));
      }
      if (waiting > 0 && !ended) await new Promise<void>((resolve) => (wake = resolve));
      if (ended) break;
      session.waitsForCaller = true;
    }
  } finally {
    session.waitsForCaller = false;
    // The connection is of no use until the statement has ended.
    file.push(null);
    await loading?.catch(() => {});
  }
  const affected = (await loading)?.affected ?? 0;
  if (affected !== rows) throw dataError(`The server stored ${affected} of ${rows} rows`);
  return affected;
}
