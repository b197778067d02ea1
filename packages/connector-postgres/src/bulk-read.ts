import { type Batch, type Schema, textBatch } from '@rowferry/core/connector';
import type pg from 'pg';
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

/**
 * Streams a query through COPY, whose text is the batches' own. While rows arrive, the socket is taken from the
 * driver, as pg-copy-streams takes it, and is paused whenever a batch is waiting.
 */
export async function* copyOut(client: pg.Client, sql: string, schema: Schema): AsyncGenerator<Batch> {
  const data = new CopyData();
  const ready: Batch[] = [];
  const { stream: socket } = client.connection;
  let outcome: { error?: unknown } | undefined;
  let wake = (): void => {};
  const end = (result: { error?: unknown }): void => {
    outcome ??= result;
    wake();
  };

  client.query({
    submit(connection: pg.Connection) {
      const [driver] = socket.listeners('data') as ((chunk: Buffer) => void)[];
      const tap = (chunk: Buffer): void => {
        data.add(chunk);
        if (!data.full && !data.rest) return;
        const { text, rows } = data.take();
        if (rows > 0) ready.push(textBatch(schema, withCanonicalEscapes(text), rows));
        if (data.rest) {
          socket.off('data', tap).on('data', driver);
          driver(data.rest);
        } else {
          socket.pause();
          wake();
        }
      };
      socket.off('data', driver).on('data', tap);
      connection.query(`COPY (${sql}) TO STDOUT`);
    },
    handleCommandComplete() {},
    handleError: (error: unknown) => end({ error }),
    handleReadyForQuery: () => end({}),
  });

  while (!outcome || (ready.length > 0 && !('error' in outcome))) {
    const batch = ready.shift();
    if (ready.length === 0) socket.resume();
    if (batch) yield batch;
    else {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
  }
  if ('error' in outcome) throw outcome.error;
}
