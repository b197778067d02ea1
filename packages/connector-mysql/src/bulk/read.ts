import { type Allocator, type Batch, heapAllocator, pushedBatches, type Schema } from '@rowferry/core/connector';
import type { Session } from '../connection/session.js';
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

/** Streams a result. */
export function readRows(
  session: Session,
  sql: string,
  schema: Schema,
  fast: boolean,
  allocator: Allocator = heapAllocator,
): AsyncGenerator<Batch> {
  const { connection } = session;
  const text = new RowText(schema, allocator.memory);
  return pushedBatches(connection, async (give) => {
    const added = (): void => {
      if (!text.full) return;
      session.streaming = true;
      give(text.take() as Batch);
    };
    await session.during<void>((done, fail) => {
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
    });
    const last = text.take();
    if (last) give(last);
  });
}
