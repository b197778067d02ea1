import { getHeapStatistics } from 'node:v8';
import { RowferryError } from '../model/index.js';

const MEGABYTE = 1 << 20;
/** The heap's limit includes room for new objects, up to this much, which nothing that is kept can use. */
const YOUNG_BYTES = 192 * MEGABYTE;
const MAP_SLOT_BYTES = 28;
const LARGE_MAP = 1 << 16;
const GROUP_ELSEWHERE = 'let the database group or join';
const GIVEN_HEAP_MB = /.*--max[-_]old[-_]space[-_]size[= ](\d+)/s.exec(
  `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`,
)?.[1];

/** How much the keyed steps of one run hold, by estimate. */
export class MemoryBudget {
  private used = 0;
  private nextLook = 16 * MEGABYTE;

  constructor(private readonly limitMb: number) {}

  take(bytes: number, step: string): void {
    this.used += bytes;
    if (this.used > this.limitMb * MEGABYTE) {
      throw new RowferryError(
        'memory',
        `${step}() needs more than ${this.limitMb} MB. Raise memoryLimitMb, or ${GROUP_ELSEWHERE}.`,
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
export function requireHeadroom(step: string, advice = GROUP_ELSEWHERE): void {
  requireRoom(0, step, advice);
}

/** Comes before a key is added. A full `Map` takes room for twice its keys in one step, which is too late to notice. */
export function requireRoomForKey({ size }: ReadonlyMap<unknown, unknown>, step: string): void {
  if (size >= LARGE_MAP && (size & (size - 1)) === 0) requireRoom(2 * size * MAP_SLOT_BYTES, step, GROUP_ELSEWHERE);
}

function requireRoom(bytes: number, step: string, advice: string): void {
  const { used_heap_size: used, heap_size_limit: whole } = getHeapStatistics();
  const limit = GIVEN_HEAP_MB ? Number(GIVEN_HEAP_MB) * MEGABYTE : Math.max(whole - YOUNG_BYTES, whole / 2);
  if (used + bytes < limit * 0.85) return;
  const heap = `Node's heap of ${Math.round(limit / MEGABYTE)} MB`;
  throw new RowferryError('memory', `${step}() is about to fill ${heap}. Raise --max-old-space-size, or ${advice}.`);
}
