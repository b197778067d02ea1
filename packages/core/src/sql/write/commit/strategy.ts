import { type Connection, placementOf, type RunSettings, type TableInfo } from '../../../contracts/index.js';
import { advise, option, type Text } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { isBeingWritten } from '../guards/give-way.js';
import { isFar, whyNotBuffered } from '../merge/buffered-upsert.js';
import type { SinkSettings } from '../target/options.js';
import { refersToItself, type Target } from '../target/target.js';

/** Fewer rows are moved out of a stage in no time, so one transaction would save nothing. */
const FEW_ROWS = 50_000;
/** More rows take so long that a run which is killed should not have to start over. */
const MANY_ROWS = 20_000_000;

/** All that decides how rows get into a table. A plan knows it as well as a run. */
export interface WriteFacts {
  readonly settings: RunSettings;
  readonly options: SinkSettings;
  /** The source is in the target's database. */
  readonly readsTarget: boolean;
  readonly estimatedRows: number | undefined;
  /** It is published together with other tables. */
  readonly grouped: boolean;
}

/** Why the rows need to be moved by one statement, or checked before the table is touched. */
export function whyStageIsNeeded(facts: WriteFacts, existing: TableInfo | undefined): Text | undefined {
  const { mode, atomic, triggers, staging } = facts.options;
  if (facts.grouped) return 'foreign keys tie it to other tables of the copy';
  if (!existing) return undefined;
  if (staging) return advise`${option('staging', true)} asks for it`;
  if (triggers === false) return 'its triggers are to be held off';
  // The table may be what is being read, whose rows would be gone for good if the run failed after emptying it.
  if (!atomic && mode === 'replace' && facts.readsTarget) return 'the source is in the same database';
  if (existing.view) return 'it is a view';
  if (existing.withoutTransactions) return 'it cannot roll back';
  if (refersToItself(existing)) return 'it has a foreign key to itself';
  // Only the coordinator may publish.
  return atomic && placementOf(facts.settings).remote ? 'a fleet writes it' : undefined;
}

/** Whether many batches can go into the table itself with one statement, which may have to be rolled back and repeated. */
export const takesBulk = (connection: Connection, target: Target): boolean =>
  connection.loadAll !== undefined && target.firesNothing === true;

/** Why several partitions that need no stage had better have one than share a transaction. */
export async function whyStageIsBetter(session: Session, facts: WriteFacts, target: Target): Promise<Text | undefined> {
  const { connection } = session;
  const { options, settings, estimatedRows } = facts;
  const unbuffered = options.mode === 'upsert' && (await whyNotBuffered(session, target));
  if (unbuffered) return unbuffered;
  if (!takesBulk(connection, target))
    return connection.loadAll ? 'it may have triggers' : 'this database cannot load it with one statement';
  if (facts.readsTarget) return 'the source is in the same database';
  if (options.staging === false) return undefined;
  if (!connection.isAwaited) return 'this database cannot tell whether a long transaction holds others up';
  if (settings.resume) return advise`${option('resume', true)} keeps each partition that is finished`;
  if (estimatedRows === undefined) return 'its size is unknown';
  if (estimatedRows > MANY_ROWS) return 'so long a run should be able to resume';
  if (estimatedRows < FEW_ROWS) return 'that costs little for so few rows';
  if (options.mode === 'upsert' && (await isFar(session)))
    return 'an upsert would take many round trips to a distant server';
  return (await isBeingWritten(session, target)) ? 'others are writing to it' : undefined;
}
