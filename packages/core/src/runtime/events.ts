import { channel } from 'node:diagnostics_channel';
import { formatFor, type RunContext } from '../contracts/index.js';
import { type Progress, type Report, type RowferryError, textOf } from '../model/index.js';

/**
 * What runs and streams tell the command that hosts them. It is plain data, since the command may have another release of
 * core: members and kinds are only ever added, and a listener ignores those that it does not know.
 */
export type RunEvent =
  | { readonly event: 'began'; readonly work: 'write' | 'stream' }
  /** Follows each `began`, whatever the outcome. */
  | { readonly event: 'ended'; readonly work: 'write' | 'stream'; readonly report?: Report }
  | { readonly event: 'progress'; readonly progress: Progress }
  /** A batch that was read for no sink, as by `count()` or a comparison. */
  | { readonly event: 'read'; readonly rows: number }
  | { readonly event: 'warning'; readonly message: string }
  | { readonly event: 'retry'; readonly attempt: number; readonly cause: string; readonly waitMs: number }
  | {
      readonly event: 'batch';
      readonly stream: string;
      /** The end of the batch's interval, in milliseconds since 1970. */
      readonly time: number;
      readonly rowsRead: number;
      readonly rowsWritten: number;
      readonly rowsRejected: number;
      readonly delayMs: number;
      readonly processingMs: number;
    };

/** Channels are found by name, so every copy of core in a thread has the same one. */
const events = channel('rowferry');

export const announce = (event: RunEvent): void => events.publish(event);

/** `attempt` is the one that has failed, counted from 1. */
export function announceRetry(context: RunContext, attempt: number, error: RowferryError, waitMs: number): void {
  announce({ event: 'retry', attempt, cause: formatFor(context, textOf(error)), waitMs: Math.round(waitMs) });
}
