import { namesOf, RowferryError, type TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { quoteAll } from '../../dialect/fragments.js';
import type { Target } from '../target/target.js';

/** A staging table that has all its rows. */
export interface Stage {
  readonly name: TableName;
  readonly rows: number;
  /** It is known to have no key twice. */
  readonly distinctKeys?: boolean;
}

/** The kinds of key that sort quickly, and have no collation to make two of them equal. */
const PLAIN_KEYS = new Set(['integer', 'uuid', 'date', 'timestamp', 'timestamptz']);

const hasPlainKey = ({ key }: Target): boolean => key.length === 1 && PLAIN_KEYS.has(key[0].type.kind);

/** For a table of this many rows, whose keys compare as the target's do. */
export async function hasDistinctKeys(
  session: Session,
  name: TableName,
  rows: number,
  target: Target,
): Promise<boolean> {
  const [table, key] = [session.table(name), quoteAll(session.dialect, namesOf(target.key))];
  return hasPlainKey(target)
    ? Number(await session.value(`SELECT COUNT(DISTINCT ${key}) FROM ${table}`)) === rows
    : (await session.value(`SELECT 1 FROM ${table} GROUP BY ${key} HAVING COUNT(*) > 1 LIMIT 1`)) === undefined;
}

export async function countRows(session: Session, table: TableName): Promise<number> {
  return Number(await session.value(`SELECT COUNT(*) FROM ${session.table(table)}`));
}

/** Fails unless the stage has its `rows` rows. The same pass counts an upsert's keys, where that costs little. */
export async function requireWholeStage(
  session: Session,
  name: TableName,
  rows: number,
  target: Target,
): Promise<Stage> {
  const { key, label } = target;
  const list = `COUNT(*)${hasPlainKey(target) ? `, COUNT(DISTINCT ${session.dialect.quote(key[0].name)})` : ''}`;
  const [found, keys] = (await session.query(`SELECT ${list} FROM ${session.table(name)}`)).rows[0].map(Number);
  if (found === rows) return { name, rows, distinctKeys: keys === rows };
  const problem = `The staging table for ${label} has ${found} rows in place of ${rows}`;
  throw new RowferryError('database', `${problem}. The server may have restarted. Run the copy again.`);
}
