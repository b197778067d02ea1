/** What the last consumer of a partition's batches offers to their reader. A step that keeps batches does not pass it on. */
export interface Allocator {
  /** Memory of at least this size for one batch. It is used again once the consumer is done with that batch. */
  memory(bytes: number): Buffer;
  /** The consumer also takes batches in this native format. */
  readonly format?: string;
}

/** For batches that may be kept. */
export const heapAllocator: Allocator = { memory: (bytes) => Buffer.allocUnsafeSlow(bytes) };
