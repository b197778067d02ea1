import type { Partition, Reader, RejectRow } from '../contracts/index.js';
import type { Batch } from '../model/index.js';
import { BufferPool } from '../runtime/buffer-pool.js';

/** The rows of this much text are gone again before the garbage collector would have to move them. */
const PIECE_BYTES = 1 << 16;

/** The rows of batches, a few at a time. */
export async function* inPieces<T>(batches: AsyncIterable<Batch<T>>): AsyncGenerator<T[]> {
  for await (const whole of batches) {
    let rest = whole;
    const rows = whole.form === 'text' ? Math.ceil((whole.size * PIECE_BYTES) / whole.text().length) : whole.size;
    for (; rest.size > rows; rest = rest.slice(rows, rest.size)) yield rest.slice(0, rows).rows();
    yield rest.rows();
  }
}

/** Likewise for a partition, whose text nothing else gets to see. */
export function piecesOf<T>(reader: Reader<T>, partition: Partition, rejectRow: RejectRow): AsyncGenerator<T[]> {
  const buffers = new BufferPool();
  return inPieces(buffers.inTurn(reader.read(partition, rejectRow, buffers)));
}
