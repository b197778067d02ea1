import type { RowCounts } from '../model/index.js';
import { type Allocator, heapAllocator } from './allocator.js';
import type { Writer } from './sink.js';
import type { Reader, RejectRow } from './source.js';
import type { Dialect } from './sql/dialect.js';
import type { StateStore } from './state-store.js';
import type { WriteTracker } from './write-tracker.js';

/** @deprecated Use `Allocator`. */
export type Taker = Allocator;
/** @deprecated Use `heapAllocator`. */
export const keeper: Allocator = heapAllocator;
/** @deprecated Use `RejectRow`. */
export type SetAside = RejectRow;
/** @deprecated Use `WriteTracker`. */
export type Load = WriteTracker;
/** @deprecated Use `RowCounts`. */
export type Tally = RowCounts;
/** @deprecated Use `StateStore`. */
export type Journal = StateStore;

// An old member wins over its new name, since a wrapper may spread one of our readers or writers and override only that.

export const retypeOf = <T>(reader: Reader<T>): Reader<T>['retype'] =>
  ('suit' in reader ? reader.suit : reader.retype)?.bind(reader);

/** Spread this over a reader whose `read` is being replaced. */
export const NO_RETYPING = { retype: undefined, suit: undefined };

export const releasesBatches = (writer: Writer): boolean | undefined =>
  'forgets' in writer ? writer.forgets : writer.releasesBatches;

export const combinerOf = (dialect: Dialect): Dialect['combineStatements'] =>
  'together' in dialect ? dialect.together : dialect.combineStatements;
