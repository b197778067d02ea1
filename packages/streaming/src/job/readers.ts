import type { Json } from '@rowferry/core/connector';
import { type Node, sizeOf } from '../graph/node.js';
import type { Polled, SourceContext, StreamReader, StreamSource } from '../sources/source.js';

/** A job's open sources, with what they have given that is not safe yet. */
export class Readers {
  private readonly open: (StreamReader<unknown> | undefined)[] = [];
  /** What the sources have given for the batch that is under way. */
  private polled: (Polled<unknown> | undefined)[] = [];
  private unacknowledged: { readonly at: number; readonly offsets: readonly Json[] }[] = [];
  private readonly replayable = new Set<number>();

  constructor(
    readonly nodes: readonly Node[],
    private readonly context: SourceContext,
  ) {}

  /** The rows of the current batch that cannot be read again. */
  get received(): number {
    return this.polled.reduce((sum, given, i) => sum + (given && !this.replayable.has(i) ? sizeOf(given) : 0), 0);
  }

  /** Some source gives no offsets, and may hold rows that have not been polled. */
  get mayHoldRows(): boolean {
    return this.nodes.some((node, i) => this.open[i] && !this.replayable.has(i) && node.source?.identity === undefined);
  }

  get awaitsAcknowledgement(): boolean {
    return this.unacknowledged.length > 0;
  }

  /** Opens the sources at a checkpoint's offsets. One that cannot be replayed stays open, and keeps its rows. */
  async start(offsets: readonly Json[]): Promise<void> {
    this.unacknowledged = [];
    for (const [i, { source }] of this.nodes.entries()) {
      const earlier = this.open[i];
      if (earlier && !this.replayable.has(i)) continue;
      [this.open[i], this.polled[i]] = [undefined, undefined];
      await earlier?.close?.();
      this.open[i] = await (source as StreamSource<unknown>).open(offsets[i] ?? undefined, this.context);
    }
  }

  async poll(until: readonly Json[] | undefined, last: boolean): Promise<Polled<unknown>[]> {
    for (const [i, reader] of this.open.entries()) {
      const kept = this.polled[i];
      if (kept && !last) continue;
      const given = await (reader as StreamReader<unknown>).poll({ until: until?.[i] ?? undefined, last });
      this.polled[i] = kept ? { ...given, partitions: [...kept.partitions, ...given.partitions] } : given;
      if ((given.offset ?? null) !== null) this.replayable.add(i);
    }
    return [...this.polled] as Polled<unknown>[];
  }

  /** The batch has been committed. Its offsets are given if they have moved. */
  finishBatch(offsets: readonly Json[] | undefined): void {
    this.polled = [];
    if (offsets && this.open.some((reader) => reader?.committed))
      this.unacknowledged.push({ at: performance.now(), offsets });
  }

  /** Tells the sources of the last batch that was finished before this time. */
  async acknowledge(before: number): Promise<void> {
    const count = this.unacknowledged.findLastIndex(({ at }) => at < before) + 1;
    const offsets = this.unacknowledged.splice(0, count).at(-1)?.offsets ?? [];
    for (const [i, offset] of offsets.entries()) if (offset !== null) await this.open[i]?.committed?.(offset);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.open.map(async (reader) => reader?.close?.()));
  }
}
