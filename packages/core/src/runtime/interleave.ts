import { untilAborted } from './parallel.js';
import { Prefetcher } from './prefetch.js';

interface Lane<T> {
  readonly items: Prefetcher<T>;
  ready: Promise<Lane<T>>;
}

/**
 * The items of several sequences as one, with up to `width` of them open. Each item comes from the earliest sequence that
 * has one ready. So a slow consumer gets them in order, and only a fast one has them read side by side.
 */
export class Interleaver<T> implements AsyncIterable<T> {
  private readonly lanes: Lane<T>[] = [];
  private opened = 0;
  private closed = false;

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
      const lane = await untilAborted(Promise.race(lanes.map(({ ready }) => ready)), this.signal);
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

  private open(sequence: AsyncIterable<T>): Lane<T> {
    const items = new Prefetcher(sequence, this.signal);
    const lane: Lane<T> = { items, ready: items.ready().then(() => lane) };
    return lane;
  }
}
