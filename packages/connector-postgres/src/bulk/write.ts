import type { Batch, Column } from '@rowferry/core/connector';
import { expiryNote } from '../connection/liveness.js';
import type { Session } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { HEADER, TRAILER } from './binary.js';

export function copySql(session: Session, table: string, columns: readonly Column[], binary: boolean): string {
  const names = columns.map((column) => dialect.quote(column.name)).join(', ');
  return `COPY ${expiryNote(session.expiryMs)}${table} (${names}) FROM STDIN${binary ? ' (FORMAT binary)' : ''}`;
}

/** Stores the batches with one COPY. Each has left this process before the next is asked for. */
export async function loadRows(
  session: Session,
  table: string,
  columns: readonly Column[],
  batches: Iterable<Batch> | AsyncIterable<Batch>,
): Promise<number> {
  const { from } = (await import('pg-copy-streams')).default;
  const { client } = session;
  let copy: { stream: ReturnType<typeof from>; binary: boolean } | undefined;
  let failure: { error: unknown } | undefined;
  let interrupt = (_: unknown): void => {};
  const step = (start: (done: () => void) => unknown): Promise<void> =>
    new Promise((resolve, reject) => {
      interrupt = reject;
      if (failure) reject(failure.error);
      else start(resolve);
    });

  session.waitsForCaller = true;
  for await (const batch of batches) {
    session.waitsForCaller = false;
    if (!copy) {
      const binary = batch.native !== undefined;
      const stream = client.query(from(copySql(session, table, columns, binary)));
      stream.on('error', (error) => {
        failure ??= { error };
        interrupt(error);
      });
      if (binary) stream.write(HEADER);
      copy = { stream, binary };
    }
    const { stream } = copy;
    await step((done) => stream.write(batch.native ?? batch.text(), done));
    // The library may call back while the socket still has the bytes.
    if (client.connection.stream.writableLength > 0) await step((done) => client.connection.stream.write('', done));
    session.waitsForCaller = true;
  }
  session.waitsForCaller = false;
  if (!copy) return 0;
  const { stream, binary } = copy;
  await step((done) => stream.on('finish', done).end(binary ? TRAILER : undefined));
  return stream.rowCount;
}
