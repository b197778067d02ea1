import { setMaxListeners } from 'node:events';
import type { RunContext, RunSettings, Warn } from '../contracts/index.js';
import { formatText, partsOf, RowferryError, type Text } from '../model/index.js';
import { DatabaseUse } from './database-use.js';
import { Workspace } from './workspace.js';

/** How long a cancelled run may clean up. Closing its connections has to fit into the rest of 10 s. */
const CLEANUP_MS = 5000;

/** A context as the run that made it holds it, and has to close it. */
export class OwnedContext extends DatabaseUse implements RunContext {
  readonly signal: AbortSignal;
  readonly cleanupSignal: AbortSignal;
  readonly workspace: Workspace;
  guess: RunContext['guess'] = 'not allowed';

  private readonly formatted = new Map<string, Text>();
  private readonly controller = new AbortController();
  private readonly cleanup = new AbortController();
  private cleanupTimer: NodeJS.Timeout | undefined;
  private readonly resources = new Map<unknown, unknown>();
  private readonly releases: (() => unknown)[] = [];

  constructor(
    readonly settings: RunSettings,
    private readonly onWarning: (message: string) => void,
    private readonly outer?: AbortSignal,
  ) {
    super();
    this.workspace = new Workspace(settings.memoryLimitMb);
    this.signal = this.controller.signal;
    this.cleanupSignal = this.cleanup.signal;
    setMaxListeners(0, this.signal, this.cleanupSignal);
    if (outer?.aborted) this.cancel();
    outer?.addEventListener('abort', this.cancel);
  }

  private readonly cancel = (): void => {
    const error = new RowferryError('aborted', 'The run was cancelled.', { cause: this.outer?.reason });
    this.cleanupTimer = setTimeout(() => this.cleanup.abort(error), CLEANUP_MS);
    this.fail(error);
  };

  readonly warn: Warn = (message) => this.onWarning(this.format(message));

  format(message: Text): string {
    const text = formatText(message, this.settings.formatAdvice);
    // A stream's context lasts for good, so only what has advice is kept.
    if (partsOf(message).some((part) => typeof part !== 'string')) this.formatted.set(text, message);
    return text;
  }

  /** The message that `format` made a string of, with its advice. */
  original(text: string): Text {
    return this.formatted.get(text) ?? text;
  }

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

  /** Releases all that is registered so far, last first. What has been spilled stays. */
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
    clearTimeout(this.cleanupTimer);
    this.workspace.close();
  }
}
