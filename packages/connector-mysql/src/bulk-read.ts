import type { Batch, Schema } from '@rowferry/core/connector';
import type { Link } from './link.js';
import { RowText } from './row-text.js';

/** What mysql2 has inside, and does not promise to keep. All knowledge of that is in this file. */
interface Packet {
  buffer: Buffer;
  offset: number;
  end: number;
  isEOF(): boolean;
}
type RowHandler = (this: unknown, packet: Packet, connection: unknown) => unknown;

const looksRight = (packet: Partial<Packet>): boolean =>
  Buffer.isBuffer(packet.buffer) &&
  typeof packet.offset === 'number' &&
  typeof packet.end === 'number' &&
  typeof packet.isEOF === 'function';

/** Takes over the rows of a query before they are parsed. If the driver has changed, they arrive as events instead. */
function tapPackets(command: object, onRow: (packet: Packet) => void): void {
  const hooked = command as { row?: RowHandler };
  const original = hooked.row;
  if (typeof original !== 'function') return;
  const tap: RowHandler = function (packet, connection) {
    if (packet.isEOF()) return original.call(this, packet, connection);
    onRow(packet);
    return tap;
  };
  hooked.row = function (packet, connection) {
    return (looksRight(packet) ? tap : original).call(this, packet, connection);
  };
}

/** Streams a result. The connection is paused whenever a batch is waiting to be taken. */
export async function* readRows(link: Link, sql: string, schema: Schema, fast: boolean): AsyncGenerator<Batch> {
  const { connection } = link;
  const text = new RowText(schema);
  const ready: Batch[] = [];
  let outcome: { error?: unknown } | undefined;
  let wake = (): void => {};
  const added = (): void => {
    if (!text.full) return;
    ready.push(text.take() as Batch);
    link.streaming = true;
    connection.pause();
    wake();
  };
  const end = (result: { error?: unknown }): void => {
    outcome ??= result;
    wake();
  };

  link
    .during<void>((done, fail) => {
      const command = connection.query({ sql, rowsAsArray: true, typeCast: (field) => field.buffer() });
      if (fast) {
        tapPackets(command, (packet) => {
          text.add(packet.buffer, packet.offset, packet.end);
          added();
        });
      }
      command
        .on('error', fail)
        .on('end', done)
        .on('result', (cells) => {
          text.addCells(cells as unknown as (Buffer | null)[]);
          added();
        });
    })
    .then(
      () => end({}),
      (error) => end({ error }),
    );

  while (!outcome || ready.length > 0) {
    if (outcome && 'error' in outcome) break;
    const batch = ready.shift();
    if (!batch) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
      continue;
    }
    if (ready.length === 0) connection.resume();
    yield batch;
  }
  if (outcome && 'error' in outcome) throw outcome.error;
  const last = text.take();
  if (last) yield last;
}
