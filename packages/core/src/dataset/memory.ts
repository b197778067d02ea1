import { getHeapStatistics } from 'node:v8';
import type { RunContext } from '../context.js';
import { RowferryError } from '../error.js';

const MEGABYTE = 1 << 20;

/** How much the keyed steps of one run hold, by estimate. */
export class Memory {
  private used = 0;
  private nextLook = 16 * MEGABYTE;

  static of(context: RunContext): Memory {
    return context.shared('memory', () => new Memory(context.settings.memoryLimitMb));
  }

  private constructor(private readonly limitMb: number) {}

  take(bytes: number, step: string): void {
    this.used += bytes;
    if (this.used > this.limitMb * MEGABYTE) {
      throw new RowferryError(
        'memory',
        `${step}() needs more than ${this.limitMb} MB. Raise memoryLimitMb, or let the database group or join.`,
      );
    }
    if (this.used >= this.nextLook) {
      this.nextLook = this.used + 4 * MEGABYTE;
      requireHeadroom(step);
    }
  }

  give(bytes: number): void {
    this.used -= bytes;
  }
}

/** An estimate can be wrong, and a full heap would end the process without a word. */
export function requireHeadroom(step: string, advice = 'let the database group or join'): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used < (limit - 48 * MEGABYTE) * 0.85) return;
  const heap = `Node's heap of ${Math.round(limit / MEGABYTE)} MB`;
  throw new RowferryError('memory', `${step}() is about to fill ${heap}. Raise --max-old-space-size, or ${advice}.`);
}
