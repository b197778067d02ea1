import type { Allocator, Batch, Schema } from '@rowferry/core/connector';
import { heapAllocator, nativeBatch, pushedBatches, textBatch } from '@rowferry/core/connector';
import type pg from 'pg';
import { tap } from '../connection/socket.js';
import { COPY_DONE, CopyData, copyDataMessage } from './copy-data.js';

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

/**
 * Streams a query through COPY, whose text is the batches' own. An allocator with a format gets binary rows. With `fast`
 * the rows are taken from the socket if that can be done. Otherwise the driver parses them, one message at a time.
 */
export function readRows(
  client: pg.Client,
  sql: string,
  schema: Schema,
  fast: boolean,
  allocator: Allocator = heapAllocator,
): AsyncGenerator<Batch> {
  const binary = allocator.format !== undefined;
  const data = new CopyData(allocator.memory, binary);
  const { stream: socket } = client.connection;
  const copy = (give: (batch: Batch) => void, done: () => void, fail: (error: unknown) => void): void => {
    let handBack: ((rest: Buffer) => void) | undefined;
    const receive = (chunk: Buffer): void => {
      data.add(chunk);
      if (!data.full && !data.rest) return;
      const { bytes, rows } = data.take();
      if (rows > 0) give(binary ? nativeBatch(bytes, rows) : textBatch(schema, withCanonicalEscapes(bytes), rows));
      if (data.rest) handBack?.(data.rest);
    };
    client.query({
      submit(connection: pg.Connection) {
        handBack = fast ? tap(socket, receive) : undefined;
        connection.query(`COPY (${sql}) TO STDOUT${binary ? ' (FORMAT binary)' : ''}`);
      },
      handleCopyData: ({ chunk }: { chunk: Buffer }) => receive(copyDataMessage(chunk)),
      handleCommandComplete: () => data.rest ?? receive(COPY_DONE),
      handleError(error: unknown) {
        // A batch that nobody will take may have paused it.
        socket.resume();
        fail(error);
      },
      handleReadyForQuery: done,
    });
  };
  // Once the rows have ended, the socket is the driver's again.
  const flow = { pause: () => data.rest ?? socket.pause(), resume: () => socket.resume() };
  return pushedBatches(flow, (give) => new Promise((done, fail) => copy(give, done, fail)));
}
