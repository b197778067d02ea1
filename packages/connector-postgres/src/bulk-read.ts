import { BATCH_BYTES, type Batch, type Schema, textBatch } from '@rowferry/core/connector';
import type pg from 'pg';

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

/** Streams a query through COPY, whose text is the batches' own. */
export async function* copyOut(client: pg.Client, sql: string, schema: Schema): AsyncGenerator<Batch> {
  const { to } = (await import('pg-copy-streams')).default;
  const stream = client.query(to(`COPY (${sql}) TO STDOUT`));
  // If the connection is closed under an abandoned stream, nobody is left to hear of it.
  stream.on('error', () => {});
  let chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    // A chunk may end anywhere, so the batch ends at its last line break.
    const end = bytes + chunk.length >= BATCH_BYTES ? chunk.lastIndexOf(10) + 1 : 0;
    if (end > 0) {
      yield textBatch(schema, withCanonicalEscapes(Buffer.concat([...chunks, chunk.subarray(0, end)])));
      [chunks, bytes] = [[], 0];
    }
    chunks.push(chunk.subarray(end));
    bytes += chunk.length - end;
  }
  if (bytes > 0) yield textBatch(schema, withCanonicalEscapes(Buffer.concat(chunks)));
}
