import {
  type Allocator,
  type Batch,
  heapAllocator,
  nativeBatch,
  pushedBatches,
  type Schema,
  textBatch,
} from '@rowferry/core/connector';
import type pg from 'pg';
import { tap } from '../connection/socket.js';
import { CopyData } from './copy-data.js';

const CONTROLS: Record<string, string> = { '\\b': '\b', '\\f': '\f', '\\v': '\v' };

/** COPY also escapes three control characters, which other databases would read as letters. */
function withCanonicalEscapes(text: Buffer): Buffer {
  for (let at = text.indexOf(92); at !== -1; at = text.indexOf(92, at + 2)) {
    const letter = text[at + 1];
    if (letter !== 98 && letter !== 102 && letter !== 118) continue;
    return Buffer.from(
      text.toString('latin1').replace(/\\./g, (pair) => CONTROLS[pair] ?? pair),
      'latin1',
    );
  }
  return text;
}

/** Streams a query through COPY, whose text is the batches' own. An allocator with a format gets binary rows. */
export function copyOut(
  client: pg.Client,
  sql: string,
  schema: Schema,
  allocator: Allocator = heapAllocator,
): AsyncGenerator<Batch> {
  const binary = allocator.format !== undefined;
  const data = new CopyData(allocator.memory, binary);
  const { stream: socket } = client.connection;
  const copy = (give: (batch: Batch) => void, done: () => void, fail: (error: unknown) => void): void =>
    void client.query({
      submit(connection: pg.Connection) {
        const handBack = tap(socket, (chunk) => {
          data.add(chunk);
          if (!data.full && !data.rest) return;
          const { bytes, rows } = data.take();
          if (rows > 0) give(binary ? nativeBatch(bytes, rows) : textBatch(schema, withCanonicalEscapes(bytes), rows));
          if (data.rest) handBack(data.rest);
        });
        connection.query(`COPY (${sql}) TO STDOUT${binary ? ' (FORMAT binary)' : ''}`);
      },
      handleCommandComplete() {},
      handleError: fail,
      handleReadyForQuery: done,
    });
  // Once the rows have ended, the socket is the driver's again.
  const flow = { pause: () => data.rest ?? socket.pause(), resume: () => socket.resume() };
  return pushedBatches(flow, (give) => new Promise((done, fail) => copy(give, done, fail)));
}
