import { untilAborted } from './parallel.js';

/**
 * Reads one item ahead of its consumer, so that the source and the sink work at the same time, and no further.
 * The consumer cannot close it: whoever made it decides whether the rest is drained or dropped.
 */
export class Prefetcher<T> implements AsyncIterable<T> {
  private readonly iterator: AsyncIterator<T>;
  private ahead: Promise<IteratorResult<T>> | undefined;

  constructor(
    items: AsyncIterable<T>,
    private readonly signal: AbortSignal,
  ) {
    this.iterator = items[Symbol.asyncIterator]();
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return { next: () => this.next() };
  }

  async next(): Promise<IteratorResult<T>> {
    const result = await untilAborted(this.ahead ?? this.iterator.next(), this.signal);
    this.ahead = result.done ? Promise.resolve(result) : this.iterator.next();
    // Its failure is reported by the next call, if there is one.
    this.ahead.catch(() => {});
    return result;
  }

  /** Settles, and never fails, once `next` would not have to wait. */
  async ready(): Promise<void> {
    this.ahead ??= this.iterator.next();
    await this.ahead.catch(() => {});
  }

  /** Reads what has been begun to its end, which lets a connection keep its snapshot. */
  async drain(): Promise<void> {
    while (this.ahead && !(await this.next().catch(() => ({ done: true }))).done);
  }

  /** Does not wait, since a source may be stalled for good. */
  drop(): void {
    Promise.resolve(this.ahead)
      .catch(() => {})
      .then(() => this.iterator.return?.())
      .catch(() => {});
  }
}
