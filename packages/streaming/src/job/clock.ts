import { pause } from '@rowferry/core/runtime';

/** The longest that one timer can wait. */
const LONGEST_MS = 2 ** 31 - 1;

/** Says when batches are due. Times are multiples of the interval. */
export class Clock {
  private next: number;

  /** `last` is the time of the last batch before this start. */
  constructor(
    private readonly every: number,
    private readonly virtual: boolean,
    last: number,
  ) {
    this.next = Math.max(last, virtual ? 0 : Math.floor(Date.now() / every) * every) + every;
  }

  /** Waits for the next batch's time, or until the signal fires. A job that is behind skips no interval. */
  async tick(signal: AbortSignal): Promise<number> {
    const time = this.next;
    this.next += this.every;
    // Even a virtual clock lets timers and signals in.
    await new Promise(setImmediate);
    while (!this.virtual && Date.now() < time && !signal.aborted)
      await pause(Math.min(time - Date.now(), LONGEST_MS), signal).catch(() => {});
    return time;
  }

  delayOf(time: number): number {
    return this.virtual ? 0 : Math.max(0, Date.now() - time);
  }
}
