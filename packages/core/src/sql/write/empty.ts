import { RowferryError } from '../../error.js';
import type { TableName } from '../../schema/types.js';
import { type ForeignKey, sameTable } from '../catalog.js';
import type { Session } from '../session.js';
import { describeFirst, listUserTables } from '../table-name.js';
import { withoutKeyChecks } from './foreign-keys.js';
import { refersToItself, type Target } from './target.js';

export async function referencesTo(session: Session, table: TableName): Promise<ForeignKey[]> {
  return (await session.call((connection) => connection.referencesTo?.(table))) ?? [];
}

const refers = ({ dialect }: Session, key: ForeignKey): string =>
  key.columns.map((name) => `${dialect.quote(name)} IS NOT NULL`).join(' AND ');

function referencedError(label: string, key: ForeignKey): RowferryError {
  const problem = `Cannot replace the rows of ${label}: rows of ${key.table.name} refer to them`;
  return new RowferryError('schema', `${problem}. Use --mode upsert, or empty ${key.table.name} first.`);
}

/** Deleting a row that another table refers to would either fail or change that table. The `peers` are emptied too. */
export async function refuseIfReferenced(
  session: Session,
  { table, label }: Target,
  peers: readonly TableName[] = [],
): Promise<void> {
  for (const key of await referencesTo(session, table.name)) {
    if ([table.name, ...peers].some((name) => sameTable(key.table, name))) continue;
    const child = await session.value(
      `SELECT 1 FROM ${session.table(key.table)} WHERE ${refers(session, key)} LIMIT 1`,
    );
    if (child !== undefined) throw referencedError(label, key);
  }
}

export async function lockTable(session: Session, { table }: Target): Promise<void> {
  const lock = table.view ? undefined : session.dialect.lockTable?.(session.table(table.name));
  if (lock) await session.query(lock);
}

/** The catalogue does not say which tables lie under a view, so every key in its schema that could cascade is watched. */
async function emptyView(session: Session, { table, label }: Target): Promise<void> {
  const keys: ForeignKey[] = [];
  for (const name of await listUserTables(session, table.name.schema)) {
    for (const key of (await describeFirst(session, [name]))?.foreignKeys ?? []) {
      if (!['NO ACTION', 'RESTRICT'].includes(key.onDelete) && !sameTable(key.table, key.parent)) keys.push(key);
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

/** Deletes every row. Unlike TRUNCATE, this shows no reader an empty table. */
export async function emptyTable(session: Session, target: Target): Promise<void> {
  if (target.table.view) return emptyView(session, target);
  await lockTable(session, target);
  await refuseIfReferenced(session, target);
  const deleteAll = (): Promise<unknown> => session.query(`DELETE FROM ${session.table(target.table.name)}`);
  await (refersToItself(target.table) ? withoutKeyChecks(session, deleteAll) : deleteAll());
}
