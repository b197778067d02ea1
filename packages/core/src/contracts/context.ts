import type { Advice, Text } from '../model/message.js';

export type Warn = (message: Text) => void;

export interface RunSettings {
  /** The most connections to any one database. */
  readonly connections: number;
  /** @internal The user has not chosen `connections`, so fewer may be used. */
  readonly defaultConnections?: boolean;
  /** All reads of a database see it at one moment. */
  readonly snapshot: boolean;
  /** How often a step is tried again after a transient error. */
  readonly retries: number;
  readonly resume: boolean;
  readonly memoryLimitMb: number;
  /** Set if bad rows are kept somewhere, so that they do not end the run. */
  readonly rejects?: unknown;
  readonly maxRejects?: number;
  /**
   * The rows will replace others. A source whose input has nothing in it, not even a header, then has to fail: that is
   * what a failed export leaves.
   */
  readonly requiresInput?: boolean;
  /** @internal How advice is spelled in warnings and plans, if not as the library's options. */
  readonly formatAdvice?: (advice: Advice) => string;
  /** @internal The run is one task of another, which has done the planning. */
  readonly assisting?: boolean;
}

/**
 * What the sources and sinks of one run share. It is not the class, whose private members would keep a source that is
 * typed by one copy of core from being passed to another.
 */
export interface RunContext {
  readonly settings: RunSettings;
  /** Fires when the run is cancelled or has failed. Whatever is under way should stop. */
  readonly signal: AbortSignal;
  /** Tells the user something that does not stop the run. It ends up in the report. */
  warn(this: void, message: Text): void;
  /** @internal Spells a message for this run's user, where an interface calls for a string. */
  format(message: Text): string;
  /** Stops the run. Only the first error counts, since later ones follow from it. */
  fail(error: unknown): void;
  /** One value per key for the whole run: a connection pool, say. */
  shared<T>(key: string | object, create: () => T): T;
  /** Registers something to release when the run ends, however it ends. */
  defer(release: () => unknown): void;

  /**
   * While this is `allowed`, a source may guess its types in place of reading its rows twice. It then sets `made`, and
   * fails with a `value` error before it gives a row that belies them. The run starts over, with the guess `over`.
   */
  guess: 'not allowed' | 'allowed' | 'made' | 'over';

  /** @internal The databases that the run writes to, known before any source opens. */
  readonly writesTo: Set<string>;
  /** @internal */
  readonly readsFrom: Set<string>;
  /** @internal The snapshot of each database that is read, by which another process can join it. */
  readonly snapshots: Map<string, string>;
  /** @internal The logins that have worked at least once. */
  readonly reached: Set<string>;
  /** @internal A source cannot stay open while the sink writes, so the rows go through a temporary file. */
  mustSpill: boolean;
  /** @internal Releases all that is registered so far, last first. */
  release(): Promise<void>;
}
