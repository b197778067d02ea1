// What rowferry's own streaming, runner and command packages build on. It may change in any release.
export { weigh } from './batch/batch.js';
export { RunContext } from './context.js';
export type { Many } from './dataset/callbacks.js';
export type { Widened } from './dataset/dataset.js';
export { type Held, heldSource, hold } from './dataset/held.js';
export type { Pair } from './dataset/keyed.js';
export { identityOf, requirePair } from './dataset/keys.js';
export { requireHeadroom } from './dataset/memory.js';
export { checkDeclaration } from './declaration.js';
export { type Duration, milliseconds } from './duration.js';
export { asExpected } from './migrate/copy.js';
export { pause, withRetries } from './retry.js';
export { callback, parseWriteOptions } from './run/options.js';
export type { Position } from './sql/cursor/position.js';
export { type CursorOptions, CursorSource } from './sql/cursor/source.js';
export { asciiJson } from './value/ascii-json.js';
