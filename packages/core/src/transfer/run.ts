import type { RunContext } from '../contracts/index.js';
import { advise, isRowferryError, RowferryError, type Text, textOf } from '../model/index.js';
import { OwnedContext } from '../runtime/context.js';
import { announce } from '../runtime/events.js';
import { endGuessing, mayBeWrongGuess } from './guess.js';
import type { ParsedRunOptions } from './options.js';
import { Rejects } from './rejects.js';

/** One call of an action, from its options to the release of all that it held. */
export class Run {
  readonly warnings: string[] = [];
  readonly rejects: Rejects;
  context: OwnedContext;
  /** The run found its work done by the one that it was to resume, whose rejects must then stay. */
  redundant = false;

  constructor(readonly settings: ParsedRunOptions) {
    this.rejects = new Rejects(settings);
    this.context = new OwnedContext(settings, this.warn, settings.signal);
  }

  private readonly warn = (message: string): void => {
    if (this.warnings.includes(message)) return;
    this.warnings.push(message);
    announce({ event: 'warning', message });
    this.settings.onWarning?.(message);
  };

  /**
   * Does the work. It starts over if the source's snapshot is lost or a guess has proved wrong, while `undone` says that
   * nothing stands.
   */
  async perform<T>(work: (context: RunContext) => Promise<T>, undone: () => boolean): Promise<T> {
    let succeeded = false;
    try {
      for (let lost = 0; ; ) {
        try {
          this.context.signal.throwIfAborted();
          const result = await work(this.context);
          succeeded = true;
          return result;
        } catch (caught) {
          // Cancelling closes connections, whose errors say nothing of the cause.
          const cancelled = this.settings.signal?.aborted && !isRowferryError(caught, 'aborted');
          const error = cancelled ? this.context.signal.reason : caught;
          const renews = isRowferryError(error, 'snapshot_lost') && lost++ < this.settings.retries;
          if (!(renews || mayBeWrongGuess(this.context, error)) || !undone()) throw error;
          if (renews) this.context.warn(advise`${textOf(error)} Starting over on a new one.`);
          await this.startOver();
        }
      }
    } finally {
      await this.close(succeeded);
    }
  }

  private async startOver(): Promise<void> {
    const { reached } = this.context;
    await this.context.close();
    this.rejects.reset();
    this.context = new OwnedContext({ ...this.settings, resume: false }, this.warn, this.settings.signal);
    endGuessing(this.context);
    for (const database of reached) this.context.reached.add(database);
  }

  async close(succeeded: boolean): Promise<void> {
    await this.context.close();
    this.rejects.close(succeeded && !this.redundant);
  }
}

/** The same error, with sentences added. An error from a user's callback stays as it is. */
export function withNote(error: unknown, notes: readonly Text[]): unknown {
  if (notes.length === 0 || !isRowferryError(error)) return error;
  const message = notes.reduce((text, note) => advise`${text} ${note}`, textOf(error));
  return new RowferryError(error.code, message, { cause: error.cause });
}
