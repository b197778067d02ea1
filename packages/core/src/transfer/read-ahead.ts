import type { Allocator, Partition, Reader, RejectRow, RunContext, Writer } from '../contracts/index.js';
import type { Batch } from '../model/index.js';
import { untilAborted } from '../runtime/parallel.js';
import { widthOf } from './consume.js';

/** How much text may wait for its turn. Of a larger partition, the rest is read when its turn has come. */
const WAITING_BYTES = 32 << 20;
/** Two connections give about as much as this thread can write. */
const READS = 2;

/** The read of one partition. */
interface Lane {
  readonly waiting: Batch[];
  readonly rejects: Parameters<RejectRow>[];
  /** It has given a batch, so it holds a connection. */
  flowing: boolean;
  outcome?: { readonly error?: unknown };
}

const hasFailed = ({ outcome }: Lane): boolean => outcome !== undefined && 'error' in outcome;

/**
 * For a writer that takes one partition after the other: has a server work on later partitions meanwhile, and holds their
 * batches, up to a limit. Each partition is asked for once, in order.
 */
export class ReadAhead {
  private readonly lanes = new Map<number, Lane>();
  private started = 0;
  private current = -1;
  private bytes = 0;
  private closed = false;
  private readonly sleepers: (() => void)[] = [];

  static ifUseful(
    context: RunContext,
    reader: Reader<unknown>,
    writer: Writer,
    allocator: Allocator,
  ): ReadAhead | undefined {
    const onceInOrder = (writer.concurrency ?? 1) === 1 && !writer.retryable && !writer.resumed && !writer.bulk;
    // Callbacks go on seeing the rows in order.
    const served =
      reader.remote && reader.form === 'text' && reader.partitions.length > 1 && widthOf(reader, context) > 1;
    return writer.outpacesSource && onceInOrder && served
      ? new ReadAhead(reader, allocator, context.signal)
      : undefined;
  }

  private constructor(
    private readonly reader: Reader<unknown>,
    private readonly allocator: Allocator,
    private readonly signal: AbortSignal,
  ) {}

  /** Gives the next partition. */
  async *read(_: Partition, rejectRow: RejectRow): AsyncGenerator<Batch<unknown>> {
    const number = ++this.current;
    const lane = this.lanes.get(number) ?? this.start();
    this.changed();
    for (;;) {
      for (const reject of lane.rejects.splice(0)) rejectRow(...reject);
      if (hasFailed(lane)) throw lane.outcome?.error;
      const batch = lane.waiting.shift();
      if (!batch && lane.outcome) break;
      if (!batch) await untilAborted(this.nextChange(), this.signal);
      else {
        this.bytes -= batch.text().length;
        this.changed();
        yield batch;
      }
    }
    this.lanes.delete(number);
  }

  /** Leaves the reads that are under way. It does not wait, since a source may be stalled for good. */
  close(): void {
    this.closed = true;
    this.changed();
  }

  private start(): Lane {
    const lane: Lane = { waiting: [], rejects: [], flowing: false };
    const number = this.started++;
    this.lanes.set(number, lane);
    void this.fill(lane, number);
    return lane;
  }

  private async fill(lane: Lane, number: number): Promise<void> {
    const rejectRow: RejectRow = (...reject) => void lane.rejects.push(reject);
    const hasRoom = (): boolean => (number === this.current ? lane.waiting.length < 2 : this.bytes < WAITING_BYTES);
    try {
      for await (const batch of this.reader.read(this.reader.partitions[number], rejectRow, this.allocator)) {
        lane.flowing = true;
        lane.waiting.push(batch as Batch);
        this.bytes += batch.text().length;
        this.changed();
        while (!this.closed && !hasRoom()) await this.nextChange();
        if (this.closed) return;
      }
      lane.outcome = {};
    } catch (error) {
      lane.outcome = { error };
    }
    this.changed();
  }

  private changed(): void {
    for (const wake of this.sleepers.splice(0)) wake();
    if (this.closed || this.started === this.reader.partitions.length || this.bytes >= WAITING_BYTES) return;
    const lanes = [...this.lanes.values()];
    const running = lanes.filter((lane) => !lane.outcome);
    if (running.length >= READS || lanes.some(hasFailed)) return;
    // A later partition must not take the connection that an earlier one needs, and then wait for that one.
    if (running.every((lane) => lane.flowing)) this.start();
  }

  private nextChange(): Promise<void> {
    return new Promise((wake) => this.sleepers.push(wake));
  }
}
