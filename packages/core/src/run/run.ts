import { OwnedContext, type RunContext } from '../context.js';
import { isRowferryError, RowferryError } from '../error.js';
import type { Settings } from './options.js';
import { Rejects } from './rejects.js';
import { Spool } from './spool.js';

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

  /** Does the work. If the source's snapshot is lost while `undone` says that nothing stands, starts over on a new one. */
  async perform<T>(work: (context: RunContext) => Promise<T>, undone: () => boolean): Promise<T> {
    let succeeded = false;
    try {
      for (let attempt = 0; ; attempt++) {
        try {
          this.context.signal.throwIfAborted();
          const result = await work(this.context);
          succeeded = true;
          return result;
        } catch (caught) {
          // Cancelling closes connections, whose errors say nothing of the cause.
          const cancelled = this.settings.signal?.aborted && !isRowferryError(caught, 'aborted');
          const error = cancelled ? this.context.signal.reason : caught;
          if (!isRowferryError(error, 'snapshot_lost') || attempt >= this.settings.retries || !undone()) throw error;
          this.warn(`${error.message} Starting over on a new one.`);
          const { reached } = this.context;
          await this.context.close();
          this.rejects.reset();
          this.context = new OwnedContext({ ...this.settings, resume: false }, this.warn, this.settings.signal);
          for (const database of reached) this.context.reached.add(database);
        }
      }
    } finally {
      await this.close(succeeded);
    }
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
