import { RowferryError } from '../../error.js';
import type { Tally } from '../../sink/load.js';
import type { Session } from '../session.js';
import { countRows } from './apply.js';
import type { Assignment } from './assignment.js';
import { type Entries, Ledger } from './ledger.js';

export interface EarlierRun extends Entries {
  readonly ledger: Ledger;
  /** All its rows are in the target. */
  readonly published: boolean;
}

export const storedRows = (tallies: Iterable<Tally>): number =>
  [...tallies].reduce((sum, tally) => sum + tally.read - tally.rejected, 0);

/** What a run's working tables say about it. Undefined if it has written nothing. */
export async function examine(
  session: Session,
  ledger: Ledger,
  tables: readonly string[],
): Promise<EarlierRun | undefined> {
  const entries = tables.includes(ledger.table.name) ? await ledger.read(session) : undefined;
  if (!entries) return undefined;
  const { layout, done, applied } = entries;
  const moved = layout.staged ? applied !== undefined : done.size === layout.partitions.length;
  return { ...entries, ledger, published: moved && !tables.includes(ledger.fresh.name) };
}

/** Why a run that was stopped cannot go on from where it was. */
async function obstacle(session: Session, run: EarlierRun): Promise<string | undefined> {
  const { layout, done, applied } = run;
  if (run.published) return undefined;
  if (done.size < layout.partitions.length && layout.partitions.some((partition) => partition.snapshotBound)) {
    return 'its partitions were physical ranges, which held only in its snapshot, and that is gone';
  }
  if (layout.staged && !applied && (await countRows(session, run.ledger.stage)) !== storedRows(done.values())) {
    return 'its staged rows did not survive a restart of the server';
  }
  return undefined;
}

/**
 * Looks at what earlier runs left for this target. Gives the run to continue, if there is one, and clears the rest.
 * It fails where either would risk doubling or losing rows.
 */
export async function takeOver(session: Session, job: Assignment, ownRun: string): Promise<EarlierRun | undefined> {
  const { label, options, context } = job;
  const adds = options.mode !== 'replace' && options.mode !== 'upsert';
  let adopted: EarlierRun | undefined;
  let finished = false;
  const stale: Ledger[] = [];
  for (const [id, tables] of await Ledger.leftovers(session, job.name)) {
    const ledger = new Ledger(job.name, id);
    const run = await examine(session, ledger, tables);
    if (run && id === ownRun) {
      adopted = run;
      continue;
    }
    stale.push(ledger);
    if (!run) continue;
    const same = run.layout.job === job.digest;
    const partlyVisible = !run.published && ((run.layout.direct && run.done.size > 0) || run.applying);
    const startOver = `To start over, use --mode replace, or remove its rows and drop ${ledger.table.name}.`;
    if (context.settings.resume) {
      if (!same) {
        const problem = `Cannot resume: the unfinished run on ${label} was another job (source, columns, mode or options differ)`;
        throw new RowferryError('resume', `${problem}. Repeat its command, or leave out --resume to discard it.`);
      }
      const reason =
        run.applying && !run.applied
          ? 'it stopped while filling a table that cannot roll back'
          : await obstacle(session, run);
      if (!reason && !adopted) {
        adopted = run;
        stale.pop();
        if (run.done.size > 0 && run.done.size < run.layout.partitions.length) {
          const progress = `Resuming ${label} with ${run.done.size} of ${run.layout.partitions.length} partitions done`;
          context.warn(`${progress}. The original snapshot is gone, so the rest are read as the source is now.`);
        }
      } else if (partlyVisible && adds) {
        throw new RowferryError('resume', `Cannot resume the run on ${label}: ${reason}. ${startOver}`);
      } else if (reason) {
        context.warn(`Starting ${label} over, since the unfinished run cannot be resumed: ${reason}.`);
      }
    } else if (same && adds && partlyVisible) {
      throw new RowferryError(
        'resume',
        `An unfinished run of this job left some rows in ${label}. Pass --resume to finish it. ${startOver}`,
      );
    } else {
      finished ||= same && run.published && options.mode === 'append';
      context.warn(`Cleared what an unfinished run left for ${label}.`);
    }
  }
  for (const ledger of stale) await ledger.drop(session);
  if (finished) {
    await session.query('COMMIT');
    const problem = `An earlier run of this job added all its rows to ${label} just before it stopped, so none were added now`;
    throw new RowferryError('resume', `${problem}. Run it again to append them once more.`);
  }
  job.foundEarlierRun ||= stale.length > 0;
  return adopted;
}
