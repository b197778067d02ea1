import type { Batch } from '../../../model/index.js';
import { within } from '../../../runtime/parallel.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';
import { loadAll, Refused } from './load-batch.js';

/** How long one statement lasts, and so about how long another transaction may wait before that is noticed. */
export const STATEMENT_MS = 2000;

/** A source of batches that several statements take from in turn. */
export class BatchQueue {
  ended = false;
  /** The source has thrown. */
  failed = false;
  private readonly iterator: AsyncIterator<Batch>;
  private next!: Promise<IteratorResult<Batch>>;

  constructor(batches: AsyncIterable<Batch>) {
    this.iterator = batches[Symbol.asyncIterator]();
    this.advance();
  }

  /** Settles once the first batch has come. */
  async ready(): Promise<void> {
    await this.next;
  }

  /** The batches that come within this time, or until they have this many rows. */
  async *during(milliseconds: number, rows = Infinity): AsyncGenerator<Batch> {
    const deadline = performance.now() + milliseconds;
    for (let left = rows; left > 0 && performance.now() < deadline; ) {
      const item = await within(deadline - performance.now(), this.next);
      this.ended = item?.done === true;
      if (!item || item.done) return;
      left -= item.value.size;
      yield item.value;
      this.advance();
    }
  }

  private advance(): void {
    this.next = this.iterator.next();
    // Its failure is reported by the next statement, if there is one.
    this.next.catch(() => {
      this.failed = true;
    });
  }
}

/**
 * Stores every batch in the table itself. The transaction holds its locks for as long as the source takes, so between
 * statements it asks whether anyone is waiting for them. If so, it gives up as for a refused row.
 */
export async function loadUntilAwaited(
  session: Session,
  target: Target,
  batches: BatchQueue,
  givesWay: boolean,
): Promise<undefined> {
  const { name } = target.table;
  for (;;) {
    await loadAll(session, name, target, batches.during(STATEMENT_MS));
    if (batches.ended) return;
    if (givesWay && (await session.call((connection) => connection.isAwaited?.(name)))) throw new Refused();
  }
}
