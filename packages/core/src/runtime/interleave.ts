import { untilAborted, within } from './parallel.js';
import { Prefetcher } from './prefetch.js';

interface Lane<T> {
  readonly items: Prefetcher<T>;
  ready: Promise<Lane<T>>;
}

/** A consumer may spend this share of its time, and this long besides, waiting for the earliest sequence. */
const WAITING_SHARE = 0.2;
const GRACE_MS = 200;

/**
 * The items of several sequences as one, with up to `width` of them open. They come in order, which is the fastest way into
 * an index, for as long as that keeps the consumer busy. From then on each comes from the earliest sequence that has one.
 */
export class Interleaver<T> implements AsyncIterable<T> {
  private readonly lanes: Lane<T>[] = [];
  private opened = 0;
  private closed = false;
  private inOrder = true;
  private readonly began = performance.now();
  private waitedMs = 0;

  constructor(
    private readonly sequences: readonly AsyncIterable<T>[],
    private readonly width: number,
    private readonly signal: AbortSignal,
  ) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    const { lanes, sequences } = this;
    for (;;) {
      while (!this.closed && lanes.length < this.width && this.opened < sequences.length)
        lanes.push(this.open(sequences[this.opened++]));
      if (lanes.length === 0) return;
      const lane = await untilAborted(this.nextReady(), this.signal);
      if (this.closed) return;
      const next = await lane.items.next();
      if (next.done) lanes.splice(lanes.indexOf(lane), 1);
      else {
        lane.ready = lane.items.ready().then(() => lane);
        yield next.value;
      }
    }
  }

  /** As a `Prefetcher`'s, for the sequences that are open. No other is opened. */
  async drain(): Promise<void> {
    this.closed = true;
    await Promise.all(this.lanes.map(({ items }) => items.drain()));
  }

  drop(): void {
    this.closed = true;
    for (const { items } of this.lanes) items.drop();
  }

  private async nextReady(): Promise<Lane<T>> {
    if (this.inOrder) {
      const start = performance.now();
      const allowed = GRACE_MS + (start - this.began) * WAITING_SHARE - this.waitedMs;
      this.inOrder = (await within(Math.max(allowed, 0), this.lanes[0].ready)) !== undefined;
      this.waitedMs += performance.now() - start;
    }
    return Promise.race(this.lanes.map(({ ready }) => ready));
  }

  private open(sequence: AsyncIterable<T>): Lane<T> {
    const items = new Prefetcher(sequence, this.signal);
    const lane: Lane<T> = { items, ready: items.ready().then(() => lane) };
    return lane;
  }
}
