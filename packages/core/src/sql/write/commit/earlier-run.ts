import { advise, option, type RowCounts, RowferryError, type TableName } from '../../../model/index.js';
import { hasRows } from '../../catalog/has-rows.js';
import { describeFirst } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { Ledger, type LedgerEntries } from '../../state/ledger.js';
import { publicationOf } from '../../state/publishing.js';
import { countRows } from '../merge/stage.js';
import type { WriteSpec } from './spec.js';

export interface EarlierRun extends LedgerEntries {
  readonly ledger: Ledger;
  /** All its rows are in the target. */
  readonly published: boolean;
}

export const storedRows = (all: Iterable<RowCounts>): number =>
  [...all].reduce((sum, counts) => sum + counts.read - counts.rejected, 0);

/** What a run's working tables say about it. Undefined if it has written nothing. */
async function examine(session: Session, ledger: Ledger, tables: readonly string[]): Promise<EarlierRun | undefined> {
  const entries = tables.includes(ledger.table.name) ? await ledger.read(session) : undefined;
  if (!entries) return undefined;
  const { strategy, done, applied } = entries;
  const moved = strategy.staged ? applied !== undefined : done.size === strategy.partitions.length;
  return { ...entries, ledger, published: moved && !tables.includes(ledger.fresh.name) };
}

/** Why a run that was stopped cannot go on from where it was. */
async function obstacle(session: Session, run: EarlierRun): Promise<string | undefined> {
  const { strategy, done, applied } = run;
  if (run.published) return undefined;
  if (done.size < strategy.partitions.length && strategy.partitions.some((partition) => partition.snapshotBound)) {
    return 'its partitions were physical ranges, which held only in its snapshot, and that is gone';
  }
  if (
    strategy.fresh &&
    !strategy.direct &&
    !strategy.hidden &&
    (await publicationOf(session, run.ledger.fresh))?.takesNewTables
  ) {
    return 'a publication has since taken in its working tables';
  }
  if (strategy.staged && !applied && (await countRows(session, run.ledger.stage)) !== storedRows(done.values())) {
    return 'its staged rows did not survive a restart of the server';
  }
  return undefined;
}

/** Rows of the run are in the target, and without its ledger the rest, the primary key or the rejects would be lost. */
function needsFinishing({ strategy, done, applied, applying, published }: EarlierRun): boolean {
  if (!published) return (strategy.direct && done.size > 0) || applying;
  return (strategy.direct && strategy.fresh) || [...done.values(), applied].some((counts) => counts?.rejected);
}

/** Drops a table that a run created and never filled, which would otherwise pass for a finished one. */
async function dropIfEmpty(session: Session, name: TableName): Promise<void> {
  if ((await describeFirst(session, [name])) && !(await hasRows(session, name)))
    await session.query(`DROP TABLE ${session.table(name)}`);
}

/** What this run's own working tables say about it. */
export async function examineOwn(session: Session, name: TableName, ledger: Ledger): Promise<EarlierRun | undefined> {
  return examine(session, ledger, (await Ledger.leftovers(session, name)).get(ledger.run) ?? []);
}

/** Removes all that a run has created. The ledger stays for as long as it alone tells whose the target is. */
export async function undoRun(session: Session, name: TableName, ledger: Ledger): Promise<void> {
  const strategy = (await examineOwn(session, name, ledger))?.strategy;
  if (strategy?.direct && strategy.fresh) await dropIfEmpty(session, name);
  await ledger.drop(session);
  for (const sql of strategy?.undo ?? []) await session.query(sql);
}

/**
 * Looks at what earlier runs left for this target. Gives the run to continue, if there is one, and clears the rest.
 * It fails where either would risk doubling or losing rows.
 */
export async function recoverEarlierRun(
  session: Session,
  spec: WriteSpec,
  leftovers: ReadonlyMap<string, readonly string[]>,
  ownRun: string,
): Promise<EarlierRun | undefined> {
  const { label, options, context } = spec;
  const adds = options.mode !== 'replace' && options.mode !== 'upsert';
  let adopted: EarlierRun | undefined;
  const stale: Ledger[] = [];
  for (const [id, tables] of leftovers) {
    const ledger = new Ledger(spec.name, id);
    const run = await examine(session, ledger, tables);
    if (run && id === ownRun) {
      adopted = run;
      continue;
    }
    stale.push(ledger);
    // Tables without a ledger may be from a run that was about to begin, or from one that was clearing up.
    if (!run) continue;
    spec.foundEarlierRun = true;
    const same = run.strategy.job === spec.digest;
    const partlyVisible = needsFinishing(run);
    const startOver = advise`To start over, use ${option('mode', 'replace')}, or remove its rows and drop ${ledger.table.name}.`;
    if (context.settings.resume) {
      if (!same) {
        const problem = `Cannot resume: the unfinished run on ${label} was another job (source, columns, mode or options differ)`;
        throw new RowferryError(
          'resume',
          advise`${problem}. Repeat its command, or leave out ${option('resume', true)} to discard it.`,
        );
      }
      const reason =
        run.applying && !run.applied
          ? 'it stopped while filling a table that cannot roll back'
          : await obstacle(session, run);
      if (!reason && !adopted) {
        adopted = run;
        stale.pop();
        if (run.done.size > 0 && run.done.size < run.strategy.partitions.length) {
          const progress = `Resuming ${label} with ${run.done.size} of ${run.strategy.partitions.length} partitions done`;
          context.warn(`${progress}. The original snapshot is gone, so the rest are read as the source is now.`);
        }
      } else if (partlyVisible && adds) {
        throw new RowferryError('resume', advise`Cannot resume the run on ${label}: ${reason}. ${startOver}`);
      } else if (reason) {
        context.warn(`Starting ${label} over, since the unfinished run cannot be resumed: ${reason}.`);
      }
    } else if (same && adds && partlyVisible) {
      throw new RowferryError(
        'resume',
        advise`An unfinished run of this job left some rows in ${label}. Pass ${option('resume', true)} to finish it. ${startOver}`,
      );
    } else {
      spec.appendedBefore ||= same && run.published && options.mode === 'append';
      context.warn(`Cleared what an unfinished run left for ${label}.`);
    }
    if (!adopted && same && run.strategy.direct && run.strategy.fresh) await dropIfEmpty(session, spec.name);
  }
  for (const ledger of stale) await ledger.drop(session);
  if (spec.appendedBefore) {
    await session.query('COMMIT');
    const problem = `An earlier run of this job added all its rows to ${label} just before it stopped, so none were added now`;
    throw new RowferryError('resume', `${problem}. Run it again to append them once more.`);
  }
  return adopted;
}
