// What passes between SQLite's thread and its owner.
import type { Engine } from './engine.js';
import type { Failure } from './host.js';

export interface Request {
  id: number;
  method: 'open' | keyof Engine;
  args: unknown[];
  /** SQL to run first. */
  before?: string;
  /** Memory that is transferred with the request, and comes back with the reply. */
  lent?: ArrayBuffer;
}

/** Any number of parts come before the result or the failure. */
export interface Reply {
  id: number;
  part?: object;
  result?: unknown;
  failure?: Failure;
  lent?: ArrayBuffer;
}

// The places in the memory that a thread shares with its owner. A busy thread reads no messages, but it can read these.

/** Calls up to this number are cancelled. */
export const CANCELLED = 0;
/** Goes up whenever the owner takes a part of a result, or cancels. */
export const TAKEN = 1;
/** 1 while the thread may be inside better-sqlite3. */
export const BUSY = 2;
