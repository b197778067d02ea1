import type { RunContext } from '../contracts/context.js';
import type { Sink } from '../contracts/sink.js';
import type { Source } from '../contracts/source.js';
import { type ErrorCode, isRowferryError } from '../model/error.js';

// A source whose types only its values can tell has to read them all before it gives any. Where a wrong guess costs
// nothing but time, it may guess instead, and check each value as it passes.

/** The errors that may come of a wrong guess. */
const DOUBTFUL: readonly ErrorCode[] = ['value', 'format', 'schema', 'database', 'too_many_rejects'];

/** For a run that has one source and one sink, before it opens either. */
export function allowGuessing(context: RunContext, source: Source<unknown>, sink: Sink): void {
  // A step would be run twice, and a run that resumes has rows to keep.
  if (sink.disposable && !source.steps?.length && !context.settings.resume && context.guess === 'not allowed')
    context.guess = 'allowed';
}

export const mayBeWrongGuess = (context: RunContext, error: unknown): boolean =>
  context.guess === 'made' && isRowferryError(error) && DOUBTFUL.includes(error.code);
