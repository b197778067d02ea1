/**
 * An upsert that needs no stage: one transaction fills a small temporary table, merges it and empties it, again and again,
 * while the source goes on reading. Whatever goes wrong, it is rolled back and the rows are staged after all.
 */

import type { TableColumn } from '../../../contracts/index.js';
import type { ErrorCode, RowCounts, TableName, Text } from '../../../model/index.js';
import { advise, emptyCounts, isRowferryError, namesOf, option } from '../../../model/index.js';
import { OWN_PREFIX } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { stageColumnsSql } from '../../ddl/new-table.js';
import { quoteAll } from '../../dialect/fragments.js';
import { loadAll, Refused } from '../load/load-batch.js';
import { type BatchQueue, STATEMENT_MS } from '../load/load-until-awaited.js';
import type { Target } from '../target/target.js';
import { drawsIds, Merger } from './large-upsert.js';
import { hasDistinctKeys } from './stage.js';
import { statementsFor } from './statements.js';
import { updatesFreely } from './upsert.js';

/** Each fill of the buffer takes several round trips. From about this long for each, a stage is as fast. */
const FAR_MS = 5;

/** Why an upsert is staged, where nothing more particular decides it. */
export const COMPARES_ROWS = 'an upsert compares them with the rows that are there';

/** The rows on their way, and the keys so far. */
const tablesOf = ({ table }: Target): TableName[] =>
  ['buffer', 'buffer_keys'].map((role) => ({ schema: table.name.schema, name: `${OWN_PREFIX}${role}` }));

/** Why an upsert has to see all its rows before it merges any. */
export async function whyNotBuffered(session: Session, target: Target): Promise<Text | undefined> {
  const { dialect, connection } = session;
  const { replicationLog } = connection;
  if (!dialect.createBuffer || !dialect.rowsPerMerge) return COMPARES_ROWS;
  if (replicationLog && !replicationLog.onlyRows) return 'replicas may repeat the statements of an upsert';
  if (target.latestBy) return advise`${option('latestBy')} chooses among all of them`;
  if (drawsIds(target)) return 'an upsert in many statements would waste ids';
  return (await updatesFreely(session, target)) ? undefined : 'the changes of the upsert have to be checked first';
}

/** Whether the quickest of a few round trips is slow. */
export async function isFar(session: Session): Promise<boolean> {
  for (let tries = 0; tries < 3; tries++) {
    const start = performance.now();
    await session.query('SELECT 1');
    if (performance.now() - start < FAR_MS) return false;
  }
  return true;
}

/** Has the rows staged after an error with one of these codes. */
const refusal = (error: unknown, ...codes: ErrorCode[]): unknown =>
  codes.some((code) => isRowferryError(error, code)) ? new Refused() : error;

/**
 * Creates the temporary tables, which stay until the connection ends, and starts the transaction anew. A server logs a
 * transaction that has created or dropped one even if it is rolled back.
 */
export async function createBuffers(session: Session, target: Target): Promise<void> {
  const { dialect } = session;
  const [buffer, keys] = tablesOf(target);
  const create = async (name: TableName, columns: readonly TableColumn[]): Promise<void> => {
    const [table, body] = [session.table(name), stageColumnsSql(dialect, columns)];
    await session.query(dialect.dropTemporary(table));
    await session.query(dialect.createBuffer?.(table, body, name === buffer ? columns : undefined) as string);
  };
  try {
    await create(buffer, target.columns);
    await create(keys, target.key);
  } catch (error) {
    throw refusal(error, 'privilege', 'database', 'value');
  }
  await session.query('COMMIT');
  await session.begin('write');
}

/** Merges every batch, and gives the counts of that. As `loadUntilAwaited` does, it gives up if anyone is waiting. */
export async function upsertUntilAwaited(
  session: Session,
  target: Target,
  batches: BatchQueue,
  givesWay: boolean,
): Promise<RowCounts> {
  const { dialect } = session;
  const [buffer, keys] = tablesOf(target);
  const key = quoteAll(dialect, namesOf(target.key));
  const statements = await statementsFor(session, buffer, target);
  if (!statements.predictable) throw new Refused();
  const merger = await Merger.open(session, target, statements);
  const { within, beyond } = merger.divide;
  let [total, kept] = [0, 0];
  /** The target's unique index refuses a repeated key among the rows that are appended. The other keys are kept. */
  const merge = async (rows: number): Promise<void> => {
    const { affected } = await session.query(
      `INSERT INTO ${session.table(keys)} (${key}) SELECT ${key} FROM ${session.table(buffer)} AS s WHERE ${within}`,
    );
    if (affected > 0) await merger.insert(within, await merger.update('1 = 1', affected, affected));
    if (affected < rows) await merger.insert(beyond, 'beyond');
    await session.query(`DELETE FROM ${session.table(buffer)}`);
    [total, kept] = [total + rows, kept + affected];
  };

  for (let asked = performance.now(); !batches.ended; ) {
    try {
      const rows = await loadAll(session, buffer, target, batches.during(STATEMENT_MS, dialect.rowsPerMerge));
      if (rows > 0) await merge(rows);
    } catch (error) {
      // The buffer may be full, or a row may have to wait for a later one to free a unique value.
      throw batches.failed ? error : refusal(error, 'value', 'database');
    }
    if (!givesWay || batches.ended || performance.now() - asked < STATEMENT_MS) continue;
    if (await session.call((connection) => connection.isAwaited?.(target.table.name))) throw new Refused();
    asked = performance.now();
  }
  if (!(await hasDistinctKeys(session, keys, kept, target))) throw new Refused();
  const { inserted, updated } = merger;
  return { ...emptyCounts(), upserted: { inserted, updated, unchanged: total - inserted - updated } };
}
