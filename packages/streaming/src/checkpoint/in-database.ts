import { randomUUID } from 'node:crypto';
import type { RunContext, Transactional } from '@rowferry/core/connector';
import { withRetries } from '@rowferry/core/runtime';
import { type Accept, fencedOff, type Opened, stillRunning } from './checkpoint.js';

/**
 * The entry `owner` names the copy of the job that may commit, and counts its commits. The first shuts out a copy
 * that has lost its lock, and the second settles a COMMIT that got no answer.
 */
export async function openInDatabase(
  home: Transactional,
  job: string,
  context: RunContext,
  accept: Accept,
): Promise<Opened> {
  if (!(await home.reserve(job))) throw stillRunning(job);
  const copy = randomUUID();
  let commits = 0;
  const entries = await withRetries(context, () =>
    home.transaction(async (transaction) => {
      const journal = transaction.journal(job);
      await journal.hold('owner');
      const found = await journal.read();
      accept(found);
      await journal.write(new Map([['owner', `${copy} 0`]]));
      return found;
    }),
  );
  return {
    entries,
    checkpoint: {
      async commit(changes, alongside) {
        const [before, after] = [`${copy} ${commits}`, `${copy} ${commits + 1}`];
        await withRetries(context, () =>
          home.transaction(async (transaction) => {
            const journal = transaction.journal(job);
            const owner = await journal.hold('owner');
            if (owner === after) return;
            if (owner !== before) throw fencedOff(job);
            await alongside?.(transaction);
            await journal.write(changes.set('owner', after));
          }),
        );
        commits++;
      },
    },
  };
}
