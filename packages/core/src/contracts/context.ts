import { setMaxListeners } from 'node:events';
import { RowferryError } from '../model/error.js';
import type { Delegation } from '../distributed/actions.js';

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
  /** @internal Set if the run may give work to an executor. */
  readonly delegation?: Delegation;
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
  readonly warn: (message: string) => void;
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
  mustSpool: boolean;
  /** @internal Releases all that is registered so far, last first. */
  release(): Promise<void>;
}

/** A context as the run that made it holds it, and has to close it. */
export class OwnedContext implements RunContext {
  readonly signal: AbortSignal;
  readonly writesTo = new Set<string>();
  readonly readsFrom = new Set<string>();
  readonly snapshots = new Map<string, string>();
  readonly reached = new Set<string>();
  mustSpool = false;
  guess: RunContext['guess'] = 'not allowed';

  private readonly controller = new AbortController();
  private readonly resources = new Map<unknown, unknown>();
  private readonly releases: (() => unknown)[] = [];

  constructor(
    readonly settings: RunSettings,
    readonly warn: (message: string) => void,
    private readonly outer?: AbortSignal,
  ) {
    this.signal = this.controller.signal;
    setMaxListeners(0, this.signal);
    if (outer?.aborted) this.cancel();
    outer?.addEventListener('abort', this.cancel);
  }

  private readonly cancel = (): void =>
    this.fail(new RowferryError('aborted', 'The run was cancelled.', { cause: this.outer?.reason }));

  fail(error: unknown): void {
    this.controller.abort(error);
  }

  shared<T>(key: string | object, create: () => T): T {
    if (!this.resources.has(key)) this.resources.set(key, create());
    return this.resources.get(key) as T;
  }

  defer(release: () => unknown): void {
    this.releases.push(release);
  }

  async release(): Promise<void> {
    this.resources.clear();
    for (const release of this.releases.splice(0).reverse()) {
      // The outcome is settled by now, and a failure to hang up must not replace it.
      await Promise.resolve()
        .then(release)
        .catch(() => {});
    }
  }

  async close(): Promise<void> {
    this.outer?.removeEventListener('abort', this.cancel);
    await this.release();
  }
}
