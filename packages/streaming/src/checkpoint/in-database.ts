import { randomUUID } from 'node:crypto';
import type { RunContext, Transaction, Transactional } from '@rowferry/core/connector';
import {
  type Accept,
  type Checkpoint,
  CheckpointLost,
  fencedOff,
  type OpenedCheckpoint,
  stillRunning,
} from './checkpoint.js';
import { CommitLog, type Mark } from './commit-log.js';

const copyIn = (owner: Mark): string | undefined => owner?.split(' ')[0];

/**
 * The entry `owner` names the copy of the job that may commit, and counts its commits. The first shuts out a copy
 * that has lost its lock, and the second is the mark of each commit.
 */
export async function openInDatabase(
  home: Transactional,
  job: string,
  context: RunContext,
  accept: Accept,
): Promise<OpenedCheckpoint> {
  if (!(await home.reserve(job))) throw stillRunning(job);
  const copy = randomUUID();
  // An owner among these is from this copy's past, and not one that has taken over.
  const past = new Set<string | undefined>([undefined, copy]);
  const onUnknown = (owner: Mark): never => {
    throw past.has(copyIn(owner)) ? new CheckpointLost() : fencedOff(job);
  };
  let entries = new Map<string, string>();
  const log = await CommitLog.open({ target: home, job, entry: 'owner', onUnknown }, context, async (owner, within) => {
    past.add(copyIn(owner));
    entries = await within.journal(job).read();
    accept(entries);
    return `${copy} 0`;
  });
  let commits = 0;
  const commit: Checkpoint['commit'] = async (changes, alongside, rows = 0) => {
    // The caller goes on using its map.
    const kept = log.delayMs > 0 ? new Map(changes) : changes;
    const work = async (transaction: Transaction): Promise<void> => {
      await alongside?.(transaction);
      await transaction.journal(job).write(kept);
    };
    await log.commit(`${copy} ${commits + 1}`, work, rows + changes.size);
    commits++;
  };
  return { entries, checkpoint: { commit, log } };
}
