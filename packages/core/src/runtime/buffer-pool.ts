import { heapAllocator } from '../contracts/index.js';
import { BATCH_BYTES, type Batch, type Schema, textBatch } from '../model/index.js';

/** Room for a full batch and for the read from a socket that completes it. */
const BUFFER_BYTES = BATCH_BYTES + (1 << 18);

const MOST_KEPT = 8;

/** Memory that goes round. A new megabyte for each batch costs more, in page faults and garbage collection, than filling it. */
export class BufferPool {
  private readonly free: ArrayBufferLike[] = [];
  private readonly lent = new WeakSet<ArrayBufferLike>();

  readonly memory = (bytes: number): Buffer => {
    // A small table should not cost a megabyte.
    if (bytes < BATCH_BYTES / 2) return heapAllocator.memory(bytes);
    const spare = this.free.pop();
    const size = bytes <= BUFFER_BYTES ? BUFFER_BYTES : Math.ceil(bytes * 1.25);
    const buffer = spare && spare.byteLength >= bytes ? Buffer.from(spare) : heapAllocator.memory(size);
    this.lent.add(buffer.buffer);
    return buffer;
  };

  /** Nothing looks at the batch's bytes any more. Memory from elsewhere is left alone. */
  done(batch: Batch<unknown>): void {
    if (batch.form === 'rows') return;
    const { buffer } = batch.native ?? batch.text();
    if (this.lent.delete(buffer) && this.free.length < MOST_KEPT) this.free.push(buffer);
  }

  /** Batches of text as one, which is the end of them. */
  join(schema: Schema, parts: readonly Batch[]): Batch {
    const text = this.memory(parts.reduce((sum, part) => sum + part.text().length, 0));
    let [length, size] = [0, 0];
    for (const part of parts) {
      length += part.text().copy(text, length);
      size += part.size;
      this.done(part);
    }
    return textBatch(schema, text.subarray(0, length), size);
  }

  /** For a loop that is done with each batch when it asks for the next. */
  async *inTurn<T>(batches: AsyncIterable<Batch<T>>): AsyncGenerator<Batch<T>> {
    for await (const batch of batches) {
      yield batch;
      this.done(batch);
    }
  }
}
