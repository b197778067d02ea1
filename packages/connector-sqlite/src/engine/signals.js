// The places in the memory that a thread shares with its owner. A busy thread reads no messages, but it can read these.

/** Calls up to this number are cancelled. */
export const CANCELLED = 0;
/** Goes up whenever the owner takes a part of a result, or cancels. */
export const TAKEN = 1;
/** 1 while the thread may be inside better-sqlite3. */
export const BUSY = 2;
