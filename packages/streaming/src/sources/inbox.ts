import { weigh } from '@rowferry/core/runtime';
import type { Polled, SourceContext } from './source.js';

/** Rows that have been pushed and not yet polled: about one batch at most, since whoever pushes has to wait for room. */
export class Inbox<T> {
  private rows: T[] = [];
  private bytes = 0;
  private outcome: { error?: unknown } | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly limits: SourceContext) {}

  get full(): boolean {
    return this.rows.length >= this.limits.maxRows || this.bytes >= this.limits.maxBytes;
  }

  push(row: T): void {
    this.rows.push(row);
    this.bytes += weigh(row);
  }

  /** Resolves at the next poll. */
  emptied(): Promise<void> {
    return new Promise((resolve) => {
      this.wake = resolve;
    });
  }

  end(outcome: { error?: unknown } = {}): void {
    this.outcome ??= outcome;
    this.wake?.();
  }

  /** The rows before a failure are handed over first. */
  async poll(): Promise<Polled<T, never>> {
    const { rows, outcome } = this;
    const failed = outcome !== undefined && 'error' in outcome;
    if (failed && rows.length === 0) throw outcome.error;
    [this.rows, this.bytes] = [[], 0];
    this.wake?.();
    return { partitions: [rows], done: outcome !== undefined && !failed };
  }
}
