import { watchRuns } from '../output/events.js';

/**
 * Node exits with 0 when it has nothing left to wait for, whether or not the work is done. This makes that a failure, and
 * likewise a `process.exit(0)` that cuts the work short. `report` tells the user, and gives the status.
 *
 * A job module (`ownsProcess`) may end the process itself, but not in the middle of a write.
 */
export function requireFinished(work: Promise<unknown>, ownsProcess: boolean, report: (error: Error) => number): void {
  const underWay = watchRuns();
  let finished = false;
  void work.finally(() => {
    finished = true;
  });
  process.on('beforeExit', (status) => {
    if (finished && (status !== 0 || underWay.write + underWay.stream === 0)) return;
    process.exit(report(new Error('The work is not finished, and waits for something that can no longer happen.')));
  });
  process.on('exit', (status) => {
    // A stream goes on from its checkpoint, wherever it is ended.
    const cutShort = ownsProcess ? underWay.write > 0 && underWay.stream === 0 : !finished;
    if (status === 0 && cutShort)
      process.exitCode = report(new Error('process.exit() was called before the work was finished.'));
  });
}
