import { type Advice, advise, type Message, partsOf, type Text } from './message.js';
import type { Report } from './report.js';

/** What went wrong, in a form that programs can rely on. Messages may change; codes do not. */
export type ErrorCode =
  /** An option, URL or argument is wrong. Nothing ran. */
  | 'usage'
  /** A server or file could not be reached, or refused the login. */
  | 'connect'
  /** A table, column, schema or file is not there. */
  | 'not_found'
  /** The target table exists and the mode is `create`. */
  | 'exists'
  /** The columns of the source cannot go into the target. */
  | 'schema'
  /** A value would change on the way, or the target refuses a row. */
  | 'value'
  /** A file is malformed, or could be read in more than one way. */
  | 'format'
  | 'too_many_rejects'
  /** A keyed step needs more memory than it may have. */
  | 'memory'
  | 'privilege'
  /** A lost connection, a deadlock or a busy database. Seen once the retries are used up. */
  | 'transient'
  /** Every connection that held the source's snapshot is gone. */
  | 'snapshot_lost'
  /** Another run is writing to the same table. */
  | 'conflict'
  /** An earlier run left something that this one cannot safely continue or ignore. */
  | 'resume'
  /** Whether the rows were committed could not be found out. */
  | 'in_doubt'
  /** The rows were written, and the target then did not equal the source. */
  | 'differs'
  | 'aborted'
  | 'unsupported'
  /** Any other error from a database. */
  | 'database';

/** The one error class. Its message says what happened, where, and what to do. */
export class RowferryError extends Error {
  override readonly name = 'RowferryError';
  /** If a write failed, what stands. */
  report?: Report;
  /** The options that the message names, in its order. Left out if there are none. */
  declare readonly advice?: readonly Advice[];
  /** @internal The message in parts, for a command to spell with its flags. */
  declare readonly text?: Message;

  constructor(
    readonly code: ErrorCode,
    message: Text,
    options?: { cause?: unknown },
  ) {
    super(String(message), options);
    const advice = partsOf(message).filter((part) => typeof part !== 'string');
    if (advice.length > 0) Object.defineProperties(this, { advice: { value: advice }, text: { value: message } });
  }
}

/** Use this in place of `instanceof`, which fails where two copies of core meet in one process. */
export function isRowferryError(error: unknown, code?: ErrorCode): error is RowferryError {
  const candidate = error as RowferryError | undefined;
  return candidate?.name === 'RowferryError' && (code === undefined || candidate.code === code);
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** An error as `advise` takes it, so that its advice is kept. */
export const textOf = (error: unknown): Text => (isRowferryError(error) ? advise`${error}` : messageOf(error));
