import type { Batch } from '../model/index.js';

/**
 * The batches of a driver that pushes its rows. `start` gives them as they come, and settles after the last. The flow is
 * paused whenever one is waiting to be taken.
 */
export async function* pushedBatches(
  flow: { pause(): unknown; resume(): unknown },
  start: (give: (batch: Batch) => void) => Promise<void>,
): AsyncGenerator<Batch> {
  const ready: Batch[] = [];
  let outcome: { error?: unknown } | undefined;
  let wake = (): void => {};
  const end = (result: { error?: unknown }): void => {
    outcome = result;
    wake();
  };
  start((batch) => {
    ready.push(batch);
    flow.pause();
    wake();
  }).then(
    () => end({}),
    (error) => end({ error }),
  );

  while (!outcome || (ready.length > 0 && !('error' in outcome))) {
    const batch = ready.shift();
    if (!batch) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
      continue;
    }
    if (ready.length === 0) flow.resume();
    yield batch;
  }
  if ('error' in outcome) throw outcome.error;
}
