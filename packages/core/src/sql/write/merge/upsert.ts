import type { ForeignKey, TableColumn, Warn, WriteTracker } from '../../../contracts/index.js';
import { describeRow } from '../../../convert/fitting.js';
import { advise, type Cell, namesOf, option, RowferryError, splitText, type TableName } from '../../../model/index.js';
import { chunks } from '../../../runtime/chunks.js';
import { amongOwnRows } from '../../catalog/inheritance.js';
import type { Session } from '../../connection/session.js';
import { createStageSql, ROW_NUMBER, TEMPORARY } from '../../ddl/new-table.js';
import { parseType } from '../../dialect/define.js';
import { comparable, quoteAll, selectList } from '../../dialect/fragments.js';
import { referencesTo } from '../guards/empty.js';
import { acts } from '../guards/foreign-keys.js';
import { hiddenReferenceError, hiddenReferences, orphansWarning } from '../guards/hidden-references.js';
import type { Target } from '../target/target.js';
import { refuseRespelledKeys } from './spelled-keys.js';
import type { Stage } from './stage.js';

const ROWS_PER_DELETE = 5000;
const LATEST = '_rowferry_latest';

/** Joins the stage, `s`, to the target, `t`. Where the left side's collation decides, the stage has the index's. */
export function sameKey({ dialect }: Session, key: readonly TableColumn[]): string {
  return key.map(({ name }) => `s.${dialect.quote(name)} = t.${dialect.quote(name)}`).join(' AND ');
}

const describeKey = (key: readonly TableColumn[], cells: readonly Cell[]): string =>
  describeRow(Object.fromEntries(key.map(({ name }, i) => [name, cells[i] ?? null])), namesOf(key));

async function firstKey(session: Session, { key }: Target, rest: string): Promise<string | undefined> {
  const [cells] = await session.cells(`SELECT ${selectList(session.dialect, key, 's.')} ${rest} LIMIT 1`, key);
  return cells && describeKey(key, cells);
}

/** A part of the key is text whose type omits its collation. */
const hasBareKey = ({ dialect }: Session, { key }: Target): boolean =>
  key.some(({ type, native }) => type.kind === 'text' && !parseType(dialect, native?.sql ?? '').collation);

/** The stage, with keys that compare as in the target. Where a type omits its collation, a union borrows it. */
function collated(session: Session, stage: TableName, target: Target): string {
  const { dialect } = session;
  if (!hasBareKey(session, target) || dialect.flexibleTypes) return session.table(stage);
  const list = quoteAll(dialect, namesOf([...new Set([...target.key, ...(target.latestBy ? [target.latestBy] : [])])]));
  const [number, none] = dialect.rowNumber ? [`, ${dialect.quote(ROW_NUMBER)}`, ', 0'] : ['', ''];
  const empty = `SELECT ${list}${none} FROM ${session.table(target.table.name)} WHERE 1 = 0`;
  return `(SELECT ${list}${number} FROM ${session.table(stage)} UNION ALL ${empty})`;
}

/** The numbers of the rows that have a later version, found without a window function. */
async function olderByJoin(session: Session, stage: TableName, target: Target, by: TableColumn): Promise<Cell[][]> {
  const { dialect } = session;
  const columns = [...new Set([...target.key, by])];
  // Not every database lets one statement name a temporary table twice.
  const twin = stage === TEMPORARY ? { name: `${stage.name}_keys` } : stage;
  if (twin !== stage) {
    const list = quoteAll(dialect, namesOf(columns));
    await session.query(dialect.dropTemporary(session.table(twin)));
    await session.query(createStageSql(dialect, twin, columns, 'temporary'));
    await session.query(`INSERT INTO ${session.table(twin)} (${list}) SELECT ${list} FROM ${session.table(stage)}`);
  }
  const [key, own, last] = [
    quoteAll(dialect, namesOf(target.key)),
    comparable(dialect, by, 's.'),
    dialect.quote(LATEST),
  ];
  const repeated = `SELECT ${key}, MAX(${comparable(dialect, by)}) AS ${last} FROM ${session.table(twin)} GROUP BY ${key} HAVING COUNT(*) > 1`;
  const { rows } = await session.query(
    `SELECT s.${dialect.quote(ROW_NUMBER)} FROM ${session.table(stage)} AS s JOIN (${repeated}) AS t ON ${sameKey(session, target.key)}
     WHERE ${own} < t.${last} OR (${own} IS NULL AND t.${last} IS NOT NULL)`,
  );
  if (twin !== stage) await session.query(dialect.dropTemporary(session.table(twin)));
  return rows;
}

/** Deletes the rows that have a later version, and gives their number. */
async function dropOlder(session: Session, stage: TableName, target: Target, by: TableColumn): Promise<number> {
  const { dialect } = session;
  if (!dialect.rowNumber) {
    const [table, own, other] = [session.table(stage), comparable(dialect, by, 't.'), comparable(dialect, by, 's.')];
    const later = `${sameKey(session, target.key)} AND (${other} > ${own} OR (${own} IS NULL AND ${other} IS NOT NULL))`;
    const sql = `DELETE FROM ${table} AS t WHERE EXISTS (SELECT 1 FROM ${table} AS s WHERE ${later})`;
    return (await session.query(sql)).affected;
  }
  const key = quoteAll(dialect, namesOf(target.key));
  const [latest, number] = [comparable(dialect, by), dialect.quote(ROW_NUMBER)];
  const place = `RANK() OVER (PARTITION BY ${key} ORDER BY CASE WHEN ${latest} IS NULL THEN 1 ELSE 0 END, ${latest} DESC)`;
  const ranked = `SELECT ${number}, ${place} AS place FROM ${collated(session, stage, target)} AS s`;
  const older = `SELECT ${number} FROM (${ranked}) AS ranked WHERE place > 1`;
  const drop = async (rows: string): Promise<number> =>
    (await session.query(`DELETE FROM ${session.table(stage)} WHERE ${number} IN (${rows})`)).affected;
  const ranks = dialect.windowFunctions !== false;
  if (ranks && stage !== TEMPORARY) return drop(older);
  // Not every database lets one statement name a temporary table twice.
  const rows = ranks ? (await session.query(older)).rows : await olderByJoin(session, stage, target, by);
  let dropped = 0;
  for (const some of chunks(rows, ROWS_PER_DELETE)) dropped += await drop(some.join());
  return dropped;
}

/** Fails if two keys would become one only because the server has no collation that tells them apart. */
async function refusePaddedKeys(session: Session, stage: TableName, target: Target): Promise<void> {
  const { dialect } = session;
  const staged = `FROM ${session.table(stage)} AS s`;
  const groups = `${staged} GROUP BY ${quoteAll(dialect, namesOf(target.key), 's.')}`;
  const join = `${staged} JOIN ${session.table(target.table.name)} AS t ON ${sameKey(session, target.key)}`;
  for (const { name } of target.key.filter((column) => dialect.ignoresTrailingSpaces?.(column))) {
    const [own, other] = ['s', 't'].map((alias) => `CHAR_LENGTH(${alias}.${dialect.quote(name)})`);
    const row =
      (await firstKey(session, target, `${groups} HAVING MIN(${own}) < MAX(${own})`)) ??
      (await firstKey(session, target, `${join} WHERE ${own} <> ${other}`));
    if (!row) continue;
    const problem = 'another key differs from this one only in trailing spaces, which the target cannot tell apart';
    const advice = advise`A table created with ${option('cast', { [name]: 'binary' })} would keep both.`;
    throw new RowferryError('value', advise`${target.label}.${name}, ${row}: ${problem}. ${advice}`);
  }
}

/** Leaves one row for each of an upsert's keys, or fails. Keys compare as in the target. Gives the rows that are left. */
export async function settleRepeatedKeys(
  session: Session,
  { name: stage, rows, distinctKeys }: Stage,
  target: Target,
  tracker: WriteTracker,
): Promise<number> {
  if (target.key.length === 0) return rows;
  await refusePaddedKeys(session, stage, target);
  await refuseRespelledKeys(session, stage, target);
  if (distinctKeys) return rows;
  const groups = `FROM ${collated(session, stage, target)} AS s GROUP BY ${quoteAll(session.dialect, namesOf(target.key), 's.')}`;
  const repeated = (): Promise<string | undefined> => firstKey(session, target, `${groups} HAVING COUNT(*) > 1`);
  let row = await repeated();
  if (row && target.latestBy) {
    tracker.tally.superseded += await dropOlder(session, stage, target, target.latestBy);
    row = await repeated();
  }
  if (!row) return rows - tracker.tally.superseded;
  const advice = target.latestBy
    ? advise`, with the same ${target.latestBy.name}. Choose a column for ${option('latestBy')} that tells them apart.`
    : advise`. Pass ${{ option: 'latestBy', placeholder: 'COLUMN' }} to keep the latest.`;
  throw new RowferryError('value', advise`${target.label}, ${row}: the source has this key more than once${advice}`);
}

/** The first of the joined rows whose text would be spelled another way, although its collation calls that equal. */
async function firstRespelled(
  session: Session,
  { key }: Target,
  column: TableColumn,
  rest: string,
): Promise<string | undefined> {
  const { dialect } = session;
  const list = [selectList(dialect, [column], 't.'), selectList(dialect, [column, ...key], 's.')].join(', ');
  let row: string | undefined;
  for await (const batch of session.read(`SELECT ${list} ${rest}`, { columns: [column, column, ...key] })) {
    const cells = row ? undefined : splitText(batch.text()).find(([before, after]) => before !== after);
    if (cells) row = describeKey(key, cells.slice(2));
  }
  return row;
}

/** Describes the key of the first existing row in which the upsert would change this column. */
async function firstChanged(
  session: Session,
  stage: string,
  target: Target,
  column: TableColumn,
  also = '',
): Promise<string | undefined> {
  const name = session.dialect.quote(column.name);
  const differs = `(t.${name} <> s.${name} OR (t.${name} IS NOT NULL AND s.${name} IS NULL))`;
  const join = `FROM ${stage} AS s JOIN ${session.table(target.table.name)} AS t ON ${amongOwnRows(session.dialect, target, sameKey(session, target.key))}`;
  return column.type.kind === 'text'
    ? await firstRespelled(session, target, column, `${join} WHERE t.${name} IS NOT NULL${also}`)
    : await firstKey(session, target, `${join} WHERE ${differs}${also}`);
}

function hasChildren(session: Session, key: ForeignKey): string {
  const { quote } = session.dialect;
  const on = key.columns.map((name, i) => `c.${quote(name)} = t.${quote(key.parentColumns[i] as string)}`);
  return ` AND EXISTS (SELECT 1 FROM ${session.table(key.table)} AS c WHERE ${on.join(' AND ')})`;
}

/** The columns that the UPDATE of an upsert takes from the stage. It fails if that would reach into another table. */
export async function columnsToUpdate(session: Session, stage: string, target: Target): Promise<TableColumn[]> {
  const references = await referencesTo(session, target.table.name);
  const set: TableColumn[] = [];
  const refuseChange = async (column: TableColumn, why: string, also?: string): Promise<void> => {
    const row = await firstChanged(session, stage, target, column, also);
    if (!row) return;
    const problem = `the upsert would change this value, ${why}`;
    throw new RowferryError('value', `${target.label}.${column.name}, ${row}: ${problem}.`);
  };
  for (const column of target.columns) {
    const referring = references.filter((key) => key.parentColumns.includes(column.name));
    if (target.key.includes(column)) {
      // Under some collations 'a' matches 'A', and the source's spelling is the one to keep.
      if (column.type.kind !== 'text' || referring.length > 0) continue;
    } else if (column.insertOnly) {
      await refuseChange(column, 'which the database does not allow');
      continue;
    }
    for (const key of referring.filter(({ onUpdate }) => acts(onUpdate))) {
      // Row security may hide the children from this user, but not from the cascade.
      const also = key.rowsHidden ? '' : hasChildren(session, key);
      await refuseChange(column, `and with it rows of ${key.table.name}`, also);
    }
    set.push(column);
  }
  return set;
}

/** What the UPDATE sets: those columns, and to themselves the ones that the database would otherwise change. */
export function assignments({ dialect }: Session, target: Target, columns: readonly TableColumn[]): [string, string][] {
  const kept = target.table.columns.filter(
    (column) => column.setOnUpdate && !namesOf(target.columns).includes(column.name),
  );
  const from = (alias: string, { name }: TableColumn): [string, string] => [
    dialect.quote(name),
    `${alias}.${dialect.quote(name)}`,
  ];
  return [...columns.map((column) => from('s', column)), ...kept.map((column) => from('t', column))];
}

/** Of the key itself, only the spelling of text can change. */
const changeable = ({ columns, key }: Target): TableColumn[] =>
  columns.filter((column) => !key.includes(column) || column.type.kind === 'text');

/** Whether no check in this file could refuse a row but for its key's being repeated, whatever the stage holds. */
export async function updatesFreely(session: Session, target: Target): Promise<boolean> {
  const { dialect } = session;
  if (
    dialect.flexibleTypes ||
    hasBareKey(session, target) ||
    target.key.some((column) => dialect.ignoresTrailingSpaces?.(column))
  )
    return false;
  const references = await referencesTo(session, target.table.name);
  const watched = [
    ...references.flatMap(({ onUpdate, parentColumns }) => (acts(onUpdate) ? parentColumns : [])),
    ...((await hiddenReferences(session, target))?.columns ?? []),
  ];
  return changeable(target).every(({ name, insertOnly }) => !insertOnly && !watched.includes(name));
}

/** Whether an upsert changes a value that a key which this user cannot see may refer to. It fails if one does. */
export async function mayReachHidden(session: Session, stage: TableName, target: Target, warn: Warn): Promise<boolean> {
  const hidden = target.key.length > 0 ? await hiddenReferences(session, target) : undefined;
  if (!hidden) return false;
  const exposed = changeable(target).filter(({ name }) => hidden.columns.includes(name));
  for (const column of exposed) {
    if (!(await firstChanged(session, session.table(stage), target, column))) continue;
    if (hidden.certain)
      throw hiddenReferenceError(`Cannot change the values of ${target.label}.${column.name}`, hidden);
    warn(orphansWarning(hidden));
    return true;
  }
  return false;
}
