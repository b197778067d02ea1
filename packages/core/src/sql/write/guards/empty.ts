import { type ForeignKey, type HiddenReferences, sameTable, type Warn } from '../../../contracts/index.js';
import { advise, isRowferryError, option, RowferryError, type TableName } from '../../../model/index.js';
import { hasRows } from '../../catalog/has-rows.js';
import { deleteOwnRowsSql, refuseEmptyingHeirs } from '../../catalog/inheritance.js';
import { describeFirst, listUserTables } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { refersToItself, type Target } from '../target/target.js';
import { acts, withoutKeyChecks } from './foreign-keys.js';
import { hiddenReferenceError, hiddenReferences, orphansWarning, rehearse } from './hidden-references.js';

export async function referencesTo(session: Session, table: TableName): Promise<ForeignKey[]> {
  return (await session.call((connection) => connection.referencesTo?.(table))) ?? [];
}

const refers = ({ dialect }: Session, key: ForeignKey): string =>
  key.columns.map((name) => `${dialect.quote(name)} IS NOT NULL`).join(' AND ');

function referencedError(label: string, key: ForeignKey, verb = 'refer'): RowferryError {
  const problem = `Cannot replace the rows of ${label}: rows of ${key.table.name} ${verb} to them`;
  return new RowferryError(
    'schema',
    advise`${problem}. Use ${option('mode', 'upsert')}, or empty ${key.table.name} first.`,
  );
}

/** With `latest` it also finds the rows that this transaction's snapshot lacks, and keeps new ones out. */
async function hasChildren(session: Session, key: ForeignKey, latest: boolean): Promise<boolean> {
  const sql = `SELECT 1 FROM ${session.table(key.table)} WHERE ${refers(session, key)} LIMIT 1`;
  const { lockingRead } = session.dialect;
  if (!latest || !lockingRead) return (await session.value(sql)) !== undefined;
  const found = await session.value(`${sql} ${lockingRead}`).catch((error) => {
    // Locking may take more than the right to read.
    if (!isRowferryError(error, 'privilege')) throw error;
    return session.value(sql);
  });
  return found !== undefined;
}

/**
 * Deleting a row that another table refers to would either fail or change that table. The `peers` are emptied too.
 * `deleting` is set in the transaction that goes on to delete. Gives the keys that there may be besides those it saw.
 */
export async function refuseIfReferenced(
  session: Session,
  target: Target,
  peers: readonly TableName[] = [],
  deleting = false,
): Promise<HiddenReferences | undefined> {
  const { table, label } = target;
  await refuseEmptyingHeirs(session, target);
  for (const key of await referencesTo(session, table.name)) {
    if (sameTable(key.table, table.name)) continue;
    if (key.rowsHidden && acts(key.onDelete) && (await hasRows(session, table.name)))
      throw referencedError(label, key, 'that row security hides from this user may refer');
    if (peers.some((name) => sameTable(key.table, name))) continue;
    if (await hasChildren(session, key, deleting)) throw referencedError(label, key);
  }
  const hidden = await hiddenReferences(session, target);
  if (!hidden?.certain) return hidden;
  if (await hasRows(session, table.name)) throw hiddenReferenceError(`Cannot replace the rows of ${label}`, hidden);
  return undefined;
}

export async function lockTable(session: Session, { table }: Target): Promise<void> {
  const lock = table.view ? undefined : session.dialect.lockTable?.(session.table(table.name));
  if (lock) await session.send(lock);
}

/** The catalogue does not say which tables lie under a view, so every key in its schema that could cascade is watched. */
async function emptyView(session: Session, { table, label }: Target): Promise<void> {
  const keys: ForeignKey[] = [];
  for (const name of await listUserTables(session, table.name.schema)) {
    for (const key of (await describeFirst(session, [name]))?.foreignKeys ?? []) {
      if (acts(key.onDelete) && !sameTable(key.table, key.parent)) keys.push(key);
    }
  }
  const count = async (key: ForeignKey): Promise<number[]> => {
    const parents = `SELECT COUNT(*) FROM ${session.table(key.parent)}`;
    const children = `SELECT COUNT(*) FROM ${session.table(key.table)} WHERE ${refers(session, key)}`;
    return [Number(await session.value(parents)), Number(await session.value(children))];
  };
  const before = new Map<ForeignKey, number[]>();
  for (const key of keys) before.set(key, await count(key));
  await session.query(`DELETE FROM ${session.table(table.name)}`);
  for (const [key, counts] of before) {
    if ((await count(key)).every((now, i) => now < counts[i])) throw referencedError(label, key);
  }
}

/** Row security lets a DELETE pass over rows without a word. */
export async function requireEmptied(session: Session, target: Target, warn: Warn): Promise<void> {
  if (!target.table.rowsHidden) return;
  if (!target.table.heirs && (await hasRows(session, target.table.name)))
    throw new RowferryError(
      'privilege',
      `Cannot replace the rows of ${target.label}: row security keeps this user from deleting some of them.`,
    );
  warn(`Row security may hide rows of ${target.label} from this user. Any such rows were not replaced.`);
}

/** Deletes a table's rows once `refuseIfReferenced` has let it, and has given what may be `hidden`. */
export async function deleteRows(
  session: Session,
  target: Target,
  hidden: HiddenReferences | undefined,
  warn: Warn,
): Promise<void> {
  let deleted = 0;
  const deleteAll = async (): Promise<void> => {
    deleted = (await session.query(deleteOwnRowsSql(session.dialect, target))).affected;
  };
  const checked = target.table.view ? () => emptyView(session, target) : deleteAll;
  // Where each row is checked as it goes, a table's key to itself would fail the statement.
  const circular = refersToItself(target.table);
  if (hidden && !circular) await rehearse(session, checked);
  await (hidden || circular ? withoutKeyChecks(session, deleteAll) : checked());
  if (hidden && deleted > 0) warn(orphansWarning(hidden));
  await requireEmptied(session, target, warn);
}

/** Deletes every row. Unlike TRUNCATE, this shows no reader an empty table. */
export async function emptyTable(session: Session, target: Target, warn: Warn): Promise<void> {
  await lockTable(session, target);
  await deleteRows(session, target, await refuseIfReferenced(session, target, [], true), warn);
}
