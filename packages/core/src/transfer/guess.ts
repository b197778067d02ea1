import type { OpenRequest, RunContext, Sink, Source } from '../contracts/index.js';
import { type ErrorCode, isRowferryError } from '../model/index.js';

// A source whose types only its values can tell has to read them all before it gives any. Where a wrong guess costs
// nothing but time, it may guess instead, and check each value as it passes.
//
// Connectors of the first release read and set `context.guess`, so the state is kept there. No other file touches it.

/** The errors that may come of a wrong guess. */
const DOUBTFUL: readonly ErrorCode[] = ['value', 'format', 'schema', 'database', 'too_many_rejects'];

/** The request for the only source of a run, which lets it guess if that is harmless. */
export function offerGuess(context: RunContext, source: Source<unknown>, sink: Sink): OpenRequest {
  // A step would be run twice, and a run that resumes has rows to keep.
  if (!sink.disposable || source.steps?.length || context.settings.resume || context.guess !== 'not allowed') return {};
  context.guess = 'allowed';
  return {
    onGuess() {
      context.guess = 'made';
    },
  };
}

/** From here on no guess is offered, and no error is put down to one. */
export function endGuessing(context: RunContext): void {
  context.guess = 'over';
}

export const mayBeWrongGuess = (context: RunContext, error: unknown): boolean =>
  context.guess === 'made' && isRowferryError(error) && DOUBTFUL.includes(error.code);
