import { textBatch } from '../../batch/batch.js';
import { joinText } from '../../batch/text.js';
import { RowferryError } from '../../error.js';
import type { TableName } from '../../schema/types.js';
import type { Load } from '../../sink/load.js';
import { quoteAll, selectList } from '../dialect.js';
import type { Session } from '../session.js';
import { lockTable } from './empty.js';
import { passedOverWarning, refuseRow } from './load-batch.js';
import { ROW_NUMBER } from './new-table.js';
import { refersToItself, type Target } from './target.js';
import { assignments, sameKey, settleRepeatedKeys } from './upsert.js';

/** Moves the rows of the stage that meet a condition on `s`. */
type Move = (condition: string) => Promise<void>;

/** Finds the rows that the target refuses by halving the range of row numbers, and moves all the others. */
async function moveAroundRefusals(
  session: Session,
  stageName: TableName,
  target: Target,
  move: Move,
  load: Load,
): Promise<void> {
  const { dialect } = session;
  const stage = session.table(stageName);
  const number = `s.${dialect.quote(ROW_NUMBER)}`;
  for (const sql of dialect.finishTable?.(stageName, { columns: [], key: [ROW_NUMBER] }) ?? [])
    await session.query(sql);
  const refuse = async (row: number, refusal: RowferryError): Promise<void> => {
    const select = `SELECT ${selectList(dialect, target.columns)} FROM ${stage} AS s WHERE ${number} = ${row}`;
    const text = joinText(await session.cells(select, target.columns));
    refuseRow(session, target, textBatch({ columns: target.columns }, text, 1), refusal, load);
  };

  // In a table that refers to itself, a row may only be waiting for its parent.
  const mayWait = refersToItself(target.table);
  let waiting: [row: number, refusal: RowferryError][] = [];
  const narrow = async (low: number, high: number): Promise<void> => {
    const refusal = await session.attempt(() => move(`${number} BETWEEN ${low} AND ${high}`));
    if (!refusal) return;
    if (low === high) return mayWait ? void waiting.push([low, refusal]) : refuse(low, refusal);
    const middle = Math.floor((low + high) / 2);
    await narrow(low, middle);
    await narrow(middle + 1, high);
  };
  const [[low, high] = []] = (await session.query(`SELECT MIN(${number}), MAX(${number}) FROM ${stage} AS s`)).rows;
  await narrow(Number(low), Number(high));

  for (let before = Infinity; waiting.length < before; ) {
    before = waiting.length;
    // Each pass runs the other way, so that a chain in either order takes one.
    const again = waiting.reverse();
    waiting = [];
    for (const [row] of again) await narrow(row, row);
  }
  for (const [row, refusal] of waiting.sort(([a], [b]) => a - b)) await refuse(row, refusal);
}

/** Moves the `rows` rows of a staging table into the target, as an upsert if the target has a key for one. */
export async function applyStage(
  session: Session,
  stageName: TableName,
  target: Target,
  rows: number,
  load: Load,
  warn: (message: string) => void,
): Promise<void> {
  const { dialect } = session;
  const [stage, table] = [session.table(stageName), session.table(target.table.name)];
  const names = target.columns.map((column) => column.name);
  const insert = `${dialect.insertInto(table, quoteAll(dialect, names))} SELECT ${quoteAll(dialect, names, 's.')} FROM ${stage} AS s`;

  let moved = 0;
  let move: Move = async (condition) => {
    const { affected } = await session.query(`${insert} WHERE ${condition}`);
    moved += affected;
  };
  if (target.key.length > 0) {
    await settleRepeatedKeys(session, stage, target, load);
    await lockTable(session, target);
    const on = sameKey(session, target);
    const set = await assignments(session, stage, target);
    move = async (condition) => {
      if (set.length > 0) await session.query(dialect.updateFrom(table, stage, `${on} AND ${condition}`, set));
      await session.query(`${insert} WHERE ${condition} AND NOT EXISTS (SELECT 1 FROM ${table} AS t WHERE ${on})`);
    };
  }

  if (target.table.withoutTransactions || !dialect.rowNumber) await move('1 = 1');
  else if (await session.attempt(() => move('1 = 1'))) await moveAroundRefusals(session, stageName, target, move, load);
  if (target.key.length === 0 && moved + load.tally.rejected < rows) warn(passedOverWarning(target));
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

export async function advanceCounters(
  session: Session,
  table: TableName,
  target: Target,
  warn: (message: string) => void,
): Promise<void> {
  const columns = target.columns.map((column) => column.name);
  for (const warning of (await session.call((connection) => connection.advanceCounters?.(table, columns))) ?? [])
    warn(warning);
}
