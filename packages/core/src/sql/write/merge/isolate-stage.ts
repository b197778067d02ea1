import type { Refusal, TableColumn, WriteTracker } from '../../../contracts/index.js';
import type { Column, RowferryError, TableName } from '../../../model/index.js';
import { chunks } from '../../../runtime/chunks.js';
import { amongOwnRows } from '../../catalog/inheritance.js';
import type { Session } from '../../connection/session.js';
import { finishTable, ROW_NUMBER } from '../../ddl/new-table.js';
import { selectList } from '../../dialect/fragments.js';
import { type KeyedRow, RowIsolator } from '../load/isolate.js';
import { refuseRows } from '../load/load-batch.js';
import { brokenKey } from '../load/refusal.js';
import { refersToItself, type Target } from '../target/target.js';
import { sameKey } from './upsert.js';

/** Moves the rows of the stage that meet a condition on `s`. */
export type Move = (condition: string) => Promise<void>;

const ROWS_PER_PAGE = 10_000;
const ROWS_PER_READ = 500;

const integer = (name: string): Column => ({ name, type: { kind: 'integer', bits: 64 }, nullable: false });

/** After the target has refused a stage as a whole with `error`, moves all the rows that it does take. */
export async function isolateStageRows(
  session: Session,
  stageName: TableName,
  target: Target,
  move: Move,
  error: RowferryError,
  tracker: WriteTracker,
): Promise<void> {
  const { dialect } = session;
  const stage = `${session.table(stageName)} AS s`;
  const number = `s.${dialect.quote(ROW_NUMBER)}`;
  const among = (rows: readonly number[]): string => `${number} IN (${rows.join()})`;
  await finishTable(session, stageName, { columns: [], key: [ROW_NUMBER] });

  const page = async (after: number): Promise<number[]> => {
    const select = `SELECT ${number} FROM ${stage} WHERE ${number} > ${after} ORDER BY 1 LIMIT ${ROWS_PER_PAGE}`;
    return (await session.query(select)).rows.map(([row]) => Number(row));
  };
  const lookUp = async (rows: readonly number[], key: readonly TableColumn[]): Promise<KeyedRow<number>[]> => {
    const another = target.key.length > 0 ? ` AND CASE WHEN ${sameKey(session, target.key)} THEN 0 ELSE 1 END = 1` : '';
    const rivals = `SELECT COUNT(*) FROM ${session.table(target.table.name)} AS t WHERE ${amongOwnRows(dialect, target, sameKey(session, key))}${another}`;
    const list = `${number}, (${rivals}), ${selectList(dialect, key, 's.')}`;
    const columns = [integer(ROW_NUMBER), integer(`${ROW_NUMBER}_rivals`), ...key];
    const found = await session.cells(`SELECT ${list} FROM ${stage} WHERE ${among(rows)} ORDER BY 1`, columns);
    return found.map(([row, count, ...cells]) => ({ row: Number(row), key: cells, taken: count !== '0' }));
  };
  const refuse = async (rows: readonly number[], refusal: Refusal): Promise<void> => {
    for (const some of chunks(rows, ROWS_PER_READ)) {
      const select = `SELECT ${selectList(dialect, target.columns, 's.')} FROM ${stage} WHERE ${among(some)} ORDER BY ${number}`;
      await refuseRows(session, target, await session.cells(select, target.columns), refusal, tracker);
    }
  };

  // A row may only be waiting: for its parent in the same table, or for an update that frees a unique value.
  const ownParents = refersToItself(target.table);
  let waiting: [rows: readonly number[], refusal: Refusal][] = [];
  const isolator = new RowIsolator<number>(session, target, {
    store: (rows) => move(among(rows)),
    lookUp,
    async refuse(rows, refusal) {
      if (ownParents || (target.key.length > 0 && brokenKey(target, refusal))) waiting.push([rows, refusal]);
      else await refuse(rows, refusal);
    },
  });
  let rows = await page(0);
  if (rows.length === 0) throw error;
  for (; rows.length > 0; rows = await page(rows.at(-1) as number)) await isolator.isolate(rows);

  const count = (): number => waiting.reduce((sum, [some]) => sum + some.length, 0);
  for (let before = Infinity; count() < before; ) {
    before = count();
    // Each pass runs the other way, so that a chain in either order takes one.
    const again = waiting.reverse();
    waiting = [];
    for (const [some] of again) await isolator.isolate(some);
  }
  for (const [some, refusal] of waiting.sort(([[a = 0]], [[b = 0]]) => a - b)) await refuse(some, refusal);
}
