import { combinerOf, type ForeignKey, type ReferentialAction } from '../../../contracts/index.js';
import { RowferryError } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';

/** It changes the rows that refer, where the others only forbid. */
export const acts = (action: ReferentialAction): boolean => action !== 'NO ACTION' && action !== 'RESTRICT';

/** Selects the key of one row that lacks its parent, if there is any. */
export function orphanSql(session: Session, key: ForeignKey): string {
  const { quote } = session.dialect;
  const columns = key.columns.map((name) => `c.${quote(name)}`);
  const on = key.parentColumns.map((name, i) => `p.${quote(name)} = ${columns[i]}`).join(' AND ');
  const filled = columns.map((column) => `${column} IS NOT NULL`).join(' AND ');
  const parent = `SELECT 1 FROM ${session.table(key.parent)} AS p WHERE ${on}`;
  return `SELECT ${columns.join(', ')} FROM ${session.table(key.table)} AS c WHERE ${filled} AND NOT EXISTS (${parent}) LIMIT 1`;
}

/** Fails if a row lacks its parent. */
export async function refuseOrphans(session: Session, key: ForeignKey): Promise<void> {
  const { rows } = await session.query(orphanSql(session, key));
  if (rows.length === 0) return;
  throw new RowferryError(
    'value',
    `${key.table.name}.${key.columns.join(', ')}: ${key.parent.name} has no row ${rows[0].join(', ')}.`,
  );
}

export async function withoutKeyChecks(session: Session, work: () => Promise<unknown>): Promise<void> {
  const checks = session.dialect.foreignKeyChecks;
  if (!checks) return void (await work());
  await session.query(checks(false));
  await work().finally(() => session.query(checks(true)));
}

/** Runs statements on tables that refer to one another, so that these keys need to hold only at the end. */
export async function withDeferredKeys(
  session: Session,
  statements: readonly string[],
  keys: readonly ForeignKey[],
): Promise<void> {
  const combine = combinerOf(session.dialect);
  if (combine) return void (await session.query(combine(statements)));
  await withoutKeyChecks(session, async () => {
    for (const sql of statements) await session.query(sql);
  });
  for (const key of keys) await refuseOrphans(session, key);
}
