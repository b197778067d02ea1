import { randomUUID } from 'node:crypto';
import type { RunContext, Transaction, Transactional } from '@rowferry/core/connector';
import { type CommitMarker, commitOnce, withRetries } from '@rowferry/core/runtime';
import { type Accept, type Checkpoint, fencedOff, type OpenedCheckpoint, stillRunning } from './checkpoint.js';

/**
 * The entry `owner` names the copy of the job that may commit, and counts its commits. The first shuts out a copy
 * that has lost its lock, and the second settles a COMMIT that got no answer.
 */
export async function openInDatabase(
  home: Transactional,
  job: string,
  context: RunContext,
  accept: Accept,
): Promise<OpenedCheckpoint> {
  if (!(await home.reserve(job))) throw stillRunning(job);
  const copy = randomUUID();
  let commits = 0;
  const entries = await withRetries(context, () =>
    home.transaction(async (transaction) => {
      const store = transaction.journal(job);
      await store.hold('owner');
      const found = await store.read();
      accept(found);
      await store.write(new Map([['owner', `${copy} 0`]]));
      return found;
    }),
  );
  const commit: Checkpoint['commit'] = async (changes, alongside) => {
    const [before, after] = [`${copy} ${commits}`, `${copy} ${commits + 1}`];
    const marker: CommitMarker<Transaction> = {
      async claim(transaction) {
        const owner = await transaction.journal(job).hold('owner');
        if (owner !== before && owner !== after) throw fencedOff(job);
        return owner === before;
      },
      record: (transaction) => transaction.journal(job).write(changes.set('owner', after)),
    };
    await withRetries(context, () => commitOnce(home, marker, async (transaction) => alongside?.(transaction)));
    commits++;
  };
  return { entries, checkpoint: { commit } };
}
