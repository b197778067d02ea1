/**
 * A catalogue may hide the foreign keys of tables that this user cannot see, whose actions reach those tables all the
 * same. Where there is such a key, the write is refused. Where there may be one, it is kept from acting.
 */

import type { HiddenReferences } from '../../../contracts/index.js';
import { RowferryError } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';
import { withoutKeyChecks } from './foreign-keys.js';

export async function hiddenReferences(session: Session, { table }: Target): Promise<HiddenReferences | undefined> {
  return session.call((connection) => connection.hiddenReferences?.(table));
}

export const hiddenReferenceError = (problem: string, { advice }: HiddenReferences): RowferryError =>
  new RowferryError('schema', `${problem}: a table that this user cannot see refers to them. ${advice}`);

/** It names no table, so that a run of many says it once. */
export const orphansWarning = ({ advice }: HiddenReferences): string =>
  `This user cannot tell whether other tables refer to the rows that were deleted or changed. No such table was touched, so its rows may have lost their parents. ${advice}`;

/** Does the work and takes it back, so that a key which forbids it still fails it. */
export async function rehearse(session: Session, work: () => Promise<unknown>): Promise<void> {
  await session.query('SAVEPOINT rowferry_rehearsal');
  await work();
  await session.query('ROLLBACK TO SAVEPOINT rowferry_rehearsal');
}

/** Runs a statement as the foreign keys allow, but without their actions. Gives the number of rows that it affected. */
export async function withoutActions(session: Session, sql: string): Promise<number> {
  let affected = 0;
  await rehearse(session, () => session.query(sql));
  await withoutKeyChecks(session, async () => {
    ({ affected } = await session.query(sql));
  });
  return affected;
}
