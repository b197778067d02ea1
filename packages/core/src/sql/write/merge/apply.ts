import type { Warn, WriteTracker } from '../../../contracts/index.js';
import { namesOf, RowferryError, type TableName } from '../../../model/index.js';
import { amongOwnRows } from '../../catalog/inheritance.js';
import type { Session } from '../../connection/session.js';
import { quoteAll } from '../../dialect/fragments.js';
import { lockTable } from '../guards/empty.js';
import { withoutActions } from '../guards/hidden-references.js';
import { failWhole, passedOverWarning } from '../load/load-batch.js';
import type { Target } from '../target/target.js';
import { isolateStageRows, type Move } from './isolate-stage.js';
import { assignments, mayReachHidden, sameKey, settleRepeatedKeys } from './upsert.js';

/** The statements that move those rows of a stage that meet a condition on `s`. An upsert's update comes first. */
export async function moveStatements(
  session: Session,
  stageName: TableName,
  target: Target,
  tracker: WriteTracker,
): Promise<(condition: string) => { update?: string; insert: string }> {
  const { dialect } = session;
  const [stage, table] = [session.table(stageName), session.table(target.table.name)];
  const names = namesOf(target.columns);
  const insert = `${dialect.insertInto(table, quoteAll(dialect, names))} SELECT ${quoteAll(dialect, names, 's.')} FROM ${stage} AS s`;
  const { byRows } = session.connection.replicationLog ?? {};
  const also = byRows ? ` AND ${byRows}` : '';
  if (target.key.length === 0) return (condition) => ({ insert: `${insert} WHERE ${condition}${also}` });

  await settleRepeatedKeys(session, stageName, target, tracker);
  await lockTable(session, target);
  const on = amongOwnRows(dialect, target, sameKey(session, target.key));
  const set = await assignments(session, stage, target);
  return (condition) => ({
    update: set.length > 0 ? dialect.updateFrom(table, stage, `${on} AND ${condition}${also}`, set) : undefined,
    insert: `${insert} WHERE ${condition}${also} AND NOT EXISTS (SELECT 1 FROM ${table} AS t WHERE ${on})`,
  });
}

/** Moves the `rows` rows of a staging table into the target, as an upsert if the target has a key for one. */
export async function applyStage(
  session: Session,
  stageName: TableName,
  target: Target,
  rows: number,
  tracker: WriteTracker,
  warn: Warn,
): Promise<void> {
  const { dialect } = session;
  const statements = await moveStatements(session, stageName, target, tracker);
  const exposed = await mayReachHidden(session, stageName, target, warn);
  let moved = 0;
  const move: Move = async (condition) => {
    const { update, insert } = statements(condition);
    if (update) await (exposed ? withoutActions(session, update) : session.query(update));
    const { affected } = await session.query(insert);
    moved += affected;
  };

  if (target.table.withoutTransactions || !dialect.rowNumber || !dialect.savepoints) {
    await move('1 = 1').catch((error) => failWhole(session, target, error));
  } else {
    const error = await session.attempt(() => move('1 = 1'));
    if (error) await isolateStageRows(session, stageName, target, move, error, tracker);
  }
  if (target.key.length === 0 && moved + tracker.tally.rejected < rows) warn(passedOverWarning(target));
}

export async function countRows(session: Session, table: TableName): Promise<number> {
  return Number(await session.value(`SELECT COUNT(*) FROM ${session.table(table)}`));
}

export async function requireWholeStage(
  session: Session,
  stage: TableName,
  rows: number,
  label: string,
): Promise<void> {
  const found = await countRows(session, stage);
  if (found === rows) return;
  const problem = `The staging table for ${label} has ${found} rows in place of ${rows}`;
  throw new RowferryError('database', `${problem}. The server may have restarted. Run the copy again.`);
}

export async function advanceCounters(session: Session, table: TableName, target: Target, warn: Warn): Promise<void> {
  const columns = namesOf(target.columns);
  const next = new Map(
    target.columns.flatMap(({ name, counter }) => (counter?.next === undefined ? [] : [[name, counter.next] as const])),
  );
  const warnings = await session.call((connection) => connection.advanceCounters?.(table, columns, next));
  for (const warning of warnings ?? []) warn(warning);
}
