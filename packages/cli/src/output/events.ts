import { subscribe } from 'node:diagnostics_channel';
import type { RunEvent } from '@rowferry/core/runtime';

/** How many writes and streams have begun and not ended. */
export type UnderWay = Readonly<Record<'write' | 'stream', number>>;

/** Listens to the runs and streams of this thread, whichever copy of core they use. It loads none. */
export function watchRuns(listener?: (event: RunEvent, underWay: UnderWay) => void): UnderWay {
  const underWay = { write: 0, stream: 0 };
  subscribe('rowferry', (message) => {
    const event = message as RunEvent;
    if (event.event === 'began') underWay[event.work]++;
    if (event.event === 'ended') underWay[event.work]--;
    listener?.(event, underWay);
  });
  return underWay;
}
