import type { Advice, Text } from '../model/index.js';

export type Warn = (message: Text) => void;

/** What a source or sink may know of the run's options. It is the same from the first call to the last. */
export interface RunSettings {
  /** The most connections to any one database. */
  readonly connections: number;
  /** @internal The user has not chosen `connections`, so fewer may be used. */
  readonly defaultConnections?: boolean;
  /** All reads of a database see it at one moment. */
  readonly snapshot: boolean;
  /** How often a step is tried again after a transient error. */
  readonly retries: number;
  /** How long a server that the run has reached may be away. If it is not set, only `retries` counts. */
  readonly outageTimeoutMs?: number;
  /** How long a call may receive nothing before its server is asked about it. Like the next, it can be `Infinity`. */
  readonly silenceTimeoutMs?: number;
  /** How long a target keeps this run's locks without hearing from it. */
  readonly heartbeatTimeoutMs?: number;
  readonly resume: boolean;
  readonly memoryLimitMb: number;
  /** Set if bad rows are kept somewhere, so that they do not end the run. */
  readonly rejects?: unknown;
  readonly maxRejects?: number;
  /**
   * The rows will replace others. A source whose input has nothing in it, not even a header, then has to fail: that is
   * what a failed export leaves. This is no part of the request, which a source in between may not pass on.
   */
  readonly requiresInput?: boolean;
  /** @internal How advice is spelled in warnings and plans, if not as the library's options. */
  readonly formatAdvice?: (advice: Advice) => string;
  /** @internal The run is a thread's or a worker's task for another, which has done the planning. */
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
  /** @internal Fires a few seconds after the run is cancelled, and ends its clean-up too. */
  readonly cleanupSignal?: AbortSignal;
  /** Tells the user something that does not stop the run. It ends up in the report. */
  warn(this: void, message: Text): void;
  /** @internal A context of the first release has none, so call `formatFor`. */
  format?(message: Text): string;
  /** Stops the run. Only the first error counts, since later ones follow from it. */
  fail(error: unknown): void;
  /** One value per key for the whole run: a connection pool, say. */
  shared<T>(key: string | object, create: () => T): T;
  /** Registers something to release when the run ends, however it ends. */
  defer(release: () => unknown): void;
  /** @deprecated Use `OpenRequest.onGuess`. A source that finds `allowed` here may still guess, and then sets `made`. */
  guess: 'not allowed' | 'allowed' | 'made' | 'over';
}

/** Spells a message for this run's user, where an interface calls for a string. */
export const formatFor = (context: RunContext, message: Text): string => context.format?.(message) ?? String(message);

/** Makes a context of the first release take a `Message`, which it would otherwise put into its report as an object. */
export function acceptMessages(context: RunContext): void {
  const { warn } = context;
  if (!context.format) Object.assign(context, { format: String, warn: (message: Text) => warn(String(message)) });
}
