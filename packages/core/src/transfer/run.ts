import { OwnedContext, type RunContext } from '../contracts/context.js';
import { isRowferryError, RowferryError } from '../model/error.js';
import { mayBeWrongGuess } from './guess.js';
import type { Settings } from './options.js';
import { Rejects } from './rejects.js';
import { Spool } from '../runtime/spill.js';

/** One call of an action, from its options to the release of all that it held. */
export class Run {
  readonly warnings: string[] = [];
  readonly rejects: Rejects;
  readonly spool = new Spool();
  context: OwnedContext;
  /** The run found its work done by the one that it was to resume, whose rejects must then stay. */
  redundant = false;

  constructor(readonly settings: Settings) {
    this.rejects = new Rejects(settings);
    this.context = new OwnedContext(settings, this.warn, settings.signal);
  }

  readonly warn = (message: string): void => {
    if (this.warnings.includes(message)) return;
    this.warnings.push(message);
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
          if (renews) this.warn(`${error.message} Starting over on a new one.`);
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
    this.context.guess = 'over';
    for (const database of reached) this.context.reached.add(database);
  }

  async close(succeeded: boolean): Promise<void> {
    await this.context.close();
    this.spool.close();
    this.rejects.close(succeeded && !this.redundant);
  }
}

/** Works through the items on `width` lanes. The first failure stops the run, and is thrown once every lane has ended. */
export async function inLanes<T>(
  context: RunContext,
  items: readonly T[],
  width: number,
  work: (item: T, index: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  const lane = async (): Promise<void> => {
    while (next < items.length && !context.signal.aborted) {
      const index = next++;
      await work(items[index] as T, index).catch((error) => context.fail(error));
    }
  };
  await Promise.all(Array.from({ length: Math.min(width, items.length) }, lane));
  context.signal.throwIfAborted();
}

/** The same error, with a sentence added. An error from a user's callback stays as it is. */
export function withNote(error: unknown, note: string | undefined): unknown {
  if (note === undefined || !isRowferryError(error)) return error;
  return new RowferryError(error.code, `${error.message} ${note}`, { cause: error.cause });
}
