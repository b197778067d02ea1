import type { RunContext } from '../contracts/index.js';

/** What a run's connection pools have to know of each other, by each driver's `id`. */
export class DatabaseUse {
  /** Known before any source opens. */
  readonly writesTo = new Set<string>();
  readonly readsFrom = new Set<string>();
  /** The snapshot of each database that is read, by which another process can join it. */
  readonly snapshots = new Map<string, string>();
  /** The logins that have worked at least once. */
  readonly reached = new Set<string>();
  /** The new connections that are being waited for, and since when. */
  readonly awaited = new Map<string, number>();
  /** Fires when someone waits for the work to end, so that silence is looked into sooner. */
  stopping: AbortSignal | undefined;
  /** A source cannot stay open while the sink writes, so the rows go through a temporary file. */
  mustSpool = false;
}

/** A run and its pools may come from two releases of core. The first keeps these on the context itself, by these names. */
export const databaseUse = (context: RunContext): DatabaseUse => context as RunContext & DatabaseUse;
