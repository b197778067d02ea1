import type { Warn, WriteTracker } from '../../../contracts/index.js';
import { namesOf, type RowCounts, type TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { withoutActions } from '../guards/hidden-references.js';
import { failWhole, passedOverWarning } from '../load/load-batch.js';
import type { Target } from '../target/target.js';
import { isolateStageRows, type Move } from './isolate-stage.js';
import { LARGE_UPSERT_ROWS, type Moved, mergeLarge } from './large-upsert.js';
import type { Stage } from './stage.js';
import { statementsFor } from './statements.js';
import { mayReachHidden, settleRepeatedKeys } from './upsert.js';

/** Undefined unless the counts account for every row. Without `unchanged`, that is all the rows that were not moved. */
function upsertCounts(rows: number, { inserted, updated }: Moved, unchanged?: number): RowCounts['upserted'] {
  const rest = rows - inserted - updated;
  return rest >= 0 && rest === (unchanged ?? rest) ? { inserted, updated, unchanged: rest } : undefined;
}

/** Moves the rows of a staging table into the target, as an upsert if the target has a key for one. */
export async function applyStage(
  session: Session,
  stage: Stage,
  target: Target,
  tracker: WriteTracker,
  warn: Warn,
): Promise<void> {
  const { dialect } = session;
  const rows = await settleRepeatedKeys(session, stage, target, tracker);
  const statements = await statementsFor(session, stage.name, target);
  const { update, insert, match, predictable } = statements;
  const exposed = await mayReachHidden(session, stage.name, target, warn);
  // A row that a trigger passes over must not be taken for one that was there already.
  const before = predictable ? undefined : ((await match?.('1 = 1')) ?? { matched: 0, changed: 0 });
  let moved: Moved = { inserted: 0, updated: 0 };
  const run = async (sql: string): Promise<number> => (await session.query(sql)).affected;
  const move: Move = async (condition) => {
    const updated = update ? await (exposed ? withoutActions(session, update(condition)) : run(update(condition))) : 0;
    const inserted = await run(insert(condition));
    moved = { inserted: moved.inserted + inserted, updated: moved.updated + updated };
  };
  const moveLarge = async (): Promise<void> => {
    moved = await mergeLarge(session, { name: stage.name, rows }, target, statements);
  };

  if (target.table.withoutTransactions || !dialect.rowNumber || !dialect.savepoints) {
    await move('1 = 1').catch((error) => failWhole(session, target, error));
  } else {
    const large = predictable && !exposed && rows >= LARGE_UPSERT_ROWS;
    const error = await session.attempt(large ? moveLarge : () => move('1 = 1'));
    if (error) await isolateStageRows(session, stage.name, target, move, error, tracker);
  }
  const accepted = rows - tracker.tally.rejected;
  if (target.key.length > 0)
    tracker.tally.upserted = upsertCounts(accepted, moved, before && before.matched - before.changed);
  else if (moved.inserted < accepted) warn(passedOverWarning(target));
}

export async function advanceCounters(session: Session, table: TableName, target: Target, warn: Warn): Promise<void> {
  const columns = namesOf(target.columns);
  const next = new Map(
    target.columns.flatMap(({ name, counter }) => (counter?.next === undefined ? [] : [[name, counter.next] as const])),
  );
  const warnings = await session.call((connection) => connection.advanceCounters?.(table, columns, next));
  for (const warning of warnings ?? []) warn(warning);
}
