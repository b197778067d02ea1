import type { TableColumn } from '../../../contracts/index.js';
import { isRowferryError, namesOf, type TableName } from '../../../model/index.js';
import { amongOwnRows } from '../../catalog/inheritance.js';
import type { Session } from '../../connection/session.js';
import { quoteAll } from '../../dialect/fragments.js';
import { lockTable } from '../guards/empty.js';
import { triggersOf } from '../guards/triggers.js';
import type { Target } from '../target/target.js';
import { assignments, columnsToUpdate, sameKey } from './upsert.js';

/** Of some rows of the stage: how many the target has, and how many of those the upsert would update. */
export interface Matches {
  readonly matched: number;
  readonly changed: number;
}

/** The statements that move those rows of a stage that meet a condition on `s`. An upsert's update comes first. */
export interface Statements {
  readonly update?: (condition: string) => string;
  /** Leaves out the rows that an upsert's target has. */
  insert(condition: string): string;
  /** Does not look whether the target has them. */
  append(condition: string): string;
  /** Set if the upsert leaves identical rows alone. It locks what it finds, and looks at `limit` rows if that is given. */
  readonly match?: (condition: string, limit?: number) => Promise<Matches>;
  /** It has `match`, and the statements do only what they say: no trigger fires, and a key has at most one row. */
  readonly predictable?: boolean;
}

/** Whether this user may compare the columns, which takes more than the right to update them. */
async function mayCompare(session: Session, target: Target, columns: readonly TableColumn[]): Promise<boolean> {
  const { dialect } = session;
  if (columns.some((column) => column.unreadable)) return false;
  if (!dialect.lockForUpdate) return true;
  const list = quoteAll(dialect, namesOf([...target.key, ...columns]));
  const sql = `SELECT ${list} FROM ${session.table(target.table.name)} WHERE 1 = 0 ${dialect.lockForUpdate}`;
  return session.query(sql).then(
    () => true,
    (error) => (isRowferryError(error, 'privilege') ? false : Promise.reject(error)),
  );
}

/** What fires for the table's rows in this transaction. Undefined if there may be more than can be seen. */
async function firingEvents(session: Session, target: Target): Promise<Set<string> | undefined> {
  if (target.table.view || !session.connection.triggersOn) return undefined;
  const triggers = await triggersOf(session, target);
  return triggers === 'hidden' ? undefined : new Set(triggers.flatMap(({ events }) => events));
}

/** For an upsert, it locks the target, and fails if the stage has a change that must not be made. */
export async function statementsFor(session: Session, stageName: TableName, target: Target): Promise<Statements> {
  const { dialect } = session;
  const [stage, table] = [session.table(stageName), session.table(target.table.name)];
  const names = namesOf(target.columns);
  const { byRows } = session.connection.replicationLog ?? {};
  const also = byRows ? ` AND ${byRows}` : '';
  const append = (condition: string): string =>
    `${dialect.insertInto(table, quoteAll(dialect, names))} SELECT ${quoteAll(dialect, names, 's.')} FROM ${stage} AS s WHERE ${condition}${also}`;
  if (target.key.length === 0) return { append, insert: append };

  await lockTable(session, target);
  const on = amongOwnRows(dialect, target, sameKey(session, target.key));
  const byPrimaryKey = target.table.primaryKey?.columns.every((name) => namesOf(target.key).includes(name));
  const hint = (byPrimaryKey && dialect.primaryKeyHint) || '';
  const { identical } = dialect;
  const [events, columns] = await session.together(
    // Under row security, a row that may not be updated would pass for one that did not need it.
    () => (identical && !target.table.rowsHidden ? firingEvents(session, target) : undefined),
    () => columnsToUpdate(session, stage, target),
  );
  const set = assignments(session, target, columns);
  const skips = events && !(columns.length > 0 && events.has('UPDATE')) && (await mayCompare(session, target, columns));
  const differs = !skips ? '1 = 1' : columns.length === 0 ? '1 = 0' : `NOT (${identical?.(columns)})`;

  const match = async (condition: string, limit?: number): Promise<Matches> => {
    const found = `t.${dialect.quote(target.key[0].name)}`;
    const rows = limit === undefined ? stage : `(SELECT * FROM ${stage} AS s WHERE ${condition} LIMIT ${limit})`;
    const result = await session.query(
      `SELECT COUNT(${found}), COUNT(CASE WHEN ${found} IS NOT NULL AND ${differs} THEN 1 END)
       FROM ${rows} AS s LEFT JOIN ${table} AS t ${hint} ON ${on} WHERE ${condition} ${dialect.lockForUpdate ?? ''}`,
    );
    const [matched, changed] = result.rows[0].map(Number);
    return { matched, changed };
  };
  const update = (condition: string): string =>
    dialect.updateFrom(table, stage, `${on} AND ${condition}${skips ? ` AND ${differs}` : ''}${also}`, set, hint);
  const { heirs, routing } = target.table;
  return {
    append,
    insert: (condition) => `${append(condition)} AND NOT EXISTS (SELECT 1 FROM ${table} AS t ${hint} WHERE ${on})`,
    update: columns.length > 0 ? update : undefined,
    match: skips ? match : undefined,
    predictable: skips && !events.has('INSERT') && (!heirs || routing === 'partitions'),
  };
}
