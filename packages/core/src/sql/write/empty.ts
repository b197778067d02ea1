import { RowferryError } from '../../error.js';
import type { TableName } from '../../schema/types.js';
import { type ForeignKey, sameTable } from '../catalog.js';
import type { Session } from '../session.js';
import { refersToItself, type Target } from './target.js';

export async function referencesTo(session: Session, table: TableName): Promise<ForeignKey[]> {
  return (await session.call((connection) => connection.referencesTo?.(table))) ?? [];
}

/** Deleting a row that another table refers to would either fail or change that table. */
export async function refuseIfReferenced(session: Session, { table, label }: Target): Promise<void> {
  for (const key of await referencesTo(session, table.name)) {
    if (sameTable(key.table, table.name)) continue;
    const refers = key.columns.map((name) => `${session.dialect.quote(name)} IS NOT NULL`).join(' AND ');
    if ((await session.value(`SELECT 1 FROM ${session.table(key.table)} WHERE ${refers} LIMIT 1`)) === undefined)
      continue;
    const problem = `Cannot replace the rows of ${label}: rows of ${key.table.name} refer to them`;
    throw new RowferryError('schema', `${problem}. Use --mode upsert, or empty ${key.table.name} first.`);
  }
}

export async function lockTable(session: Session, { table }: Target): Promise<void> {
  const lock = table.view ? undefined : session.dialect.lockTable?.(session.table(table.name));
  if (lock) await session.query(lock);
}

/** Deletes every row. Unlike TRUNCATE, this shows no reader an empty table. */
export async function emptyTable(session: Session, target: Target): Promise<void> {
  await lockTable(session, target);
  await refuseIfReferenced(session, target);
  const checks = refersToItself(target.table) ? session.dialect.foreignKeyChecks : undefined;
  if (checks) await session.query(checks(false));
  try {
    await session.query(`DELETE FROM ${session.table(target.table.name)}`);
  } finally {
    if (checks) await session.query(checks(true));
  }
}
