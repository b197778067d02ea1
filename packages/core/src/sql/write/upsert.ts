import { RowferryError } from '../../error.js';
import { describeRow } from '../../sink/fitting.js';
import type { Load } from '../../sink/load.js';
import type { ForeignKey, TableColumn } from '../catalog.js';
import { comparable, quoteAll, selectList } from '../dialect.js';
import type { Session } from '../session.js';
import { referencesTo } from './empty.js';
import { ROW_NUMBER } from './new-table.js';
import type { Target } from './target.js';

const names = (columns: readonly TableColumn[]): string[] => columns.map((column) => column.name);

/** Joins the target, `t`, to the stage, `s`. */
export function sameKey({ dialect }: Session, { key }: Target): string {
  return key.map(({ name }) => `t.${dialect.quote(name)} = s.${dialect.quote(name)}`).join(' AND ');
}

async function firstKey(session: Session, { key }: Target, rest: string): Promise<string | undefined> {
  const [cells] = await session.cells(`SELECT ${selectList(session.dialect, key, 's.')} ${rest} LIMIT 1`, key);
  return cells && describeRow(Object.fromEntries(key.map(({ name }, i) => [name, cells[i] ?? null])), names(key));
}

/** Leaves one row for each key in the stage, or fails. Keys compare as they do in the target. */
export async function settleRepeatedKeys(session: Session, stage: string, target: Target, load: Load): Promise<void> {
  const { dialect } = session;
  const key = quoteAll(dialect, names(target.key));
  const repeated = (): Promise<string | undefined> =>
    firstKey(
      session,
      target,
      `FROM ${stage} AS s GROUP BY ${quoteAll(dialect, names(target.key), 's.')} HAVING COUNT(*) > 1`,
    );
  let row = await repeated();
  if (row && target.latestBy) {
    const [latest, number] = [comparable(dialect, target.latestBy), dialect.quote(ROW_NUMBER)];
    const place = `RANK() OVER (PARTITION BY ${key} ORDER BY CASE WHEN ${latest} IS NULL THEN 1 ELSE 0 END, ${latest} DESC)`;
    const older = `SELECT ${number} FROM (SELECT ${number}, ${place} AS place FROM ${stage}) AS ranked WHERE place > 1`;
    load.tally.superseded += (await session.query(`DELETE FROM ${stage} WHERE ${number} IN (${older})`)).affected;
    row = await repeated();
  }
  if (!row) return;
  const advice = target.latestBy
    ? `, with the same ${target.latestBy.name}. Choose a column for --latest-by that tells them apart.`
    : '. Pass --latest-by COLUMN to keep the latest.';
  throw new RowferryError('value', `${target.label}, ${row}: the source has this key more than once${advice}`);
}

/** Fails if the upsert would give one of these columns of an existing row another value. */
async function refuseChange(
  session: Session,
  stage: string,
  target: Target,
  column: TableColumn,
  why: string,
  also = '',
): Promise<void> {
  const name = session.dialect.quote(column.name);
  const differs = `(t.${name} <> s.${name} OR (t.${name} IS NOT NULL AND s.${name} IS NULL))`;
  const join = `FROM ${stage} AS s JOIN ${session.table(target.table.name)} AS t ON ${sameKey(session, target)}`;
  const row = await firstKey(session, target, `${join} WHERE ${differs}${also}`);
  if (row)
    throw new RowferryError(
      'value',
      `${target.label}.${column.name}, ${row}: the upsert would change this value, ${why}.`,
    );
}

function hasChildren(session: Session, key: ForeignKey): string {
  const { quote } = session.dialect;
  const on = key.columns.map((name, i) => `c.${quote(name)} = t.${quote(key.parentColumns[i] as string)}`);
  return ` AND EXISTS (SELECT 1 FROM ${session.table(key.table)} AS c WHERE ${on.join(' AND ')})`;
}

/** What the UPDATE of an upsert sets. It fails if that would reach into another table. */
export async function assignments(session: Session, stage: string, target: Target): Promise<[string, string][]> {
  const { quote } = session.dialect;
  const references = await referencesTo(session, target.table.name);
  const set: [string, string][] = [];
  for (const column of target.columns) {
    const referring = references.filter((key) => key.parentColumns.includes(column.name));
    if (target.key.includes(column)) {
      // Under some collations 'a' matches 'A', and the source's spelling is the one to keep.
      if (column.type.kind !== 'text' || referring.length > 0) continue;
    } else if (column.insertOnly) {
      await refuseChange(session, stage, target, column, 'which the database does not allow');
      continue;
    }
    for (const key of referring.filter(({ onUpdate }) => onUpdate !== 'NO ACTION' && onUpdate !== 'RESTRICT')) {
      await refuseChange(
        session,
        stage,
        target,
        column,
        `and with it rows of ${key.table.name}`,
        hasChildren(session, key),
      );
    }
    set.push([quote(column.name), `s.${quote(column.name)}`]);
  }
  const kept = target.table.columns.filter(
    (column) => column.setOnUpdate && !names(target.columns).includes(column.name),
  );
  return set.length === 0
    ? []
    : [...set, ...kept.map(({ name }): [string, string] => [quote(name), `t.${quote(name)}`])];
}
