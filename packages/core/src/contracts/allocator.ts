/** What the last taker of a partition's batches offers to their reader. A step that keeps batches does not pass it on. */
export interface Allocator {
  /** Memory of at least this size for one batch. It is used again once the taker is done with that batch. */
  memory(bytes: number): Buffer;
  /** It also takes batches in this native format. */
  readonly format?: string;
}

/** The taker of batches that may be kept. */
export const heapAllocator: Allocator = { memory: (bytes) => Buffer.allocUnsafeSlow(bytes) };
