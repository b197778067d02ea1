import { setFlagsFromString } from 'node:v8';

/** Changing a flag makes Node compile its own modules afresh, so this waits until they are loaded. */
const AFTER_MS = 700;

/** A copy keeps little, so collecting is cheap. V8 would let the garbage grow to four times as much first. */
export function keepHeapSmall(): void {
  setTimeout(() => setFlagsFromString('--heap-growing-percent=20'), AFTER_MS).unref();
}
