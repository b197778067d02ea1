import type { RowCounts } from '../model/counts.js';
import { type Allocator, heapAllocator } from './allocator.js';
import type { RejectRow } from './source.js';
import type { StateStore } from './transactional.js';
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
