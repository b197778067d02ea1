/**
 * An upsert's two statements each join the whole stage to the target. A large one counts first, to run only those that have
 * work to do. The counts hold because the target is locked, whole or in the rows that were looked at.
 */

import { RowferryError } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { ROW_NUMBER } from '../../ddl/new-table.js';
import { comparable } from '../../dialect/fragments.js';
import type { Target } from '../target/target.js';
import type { Stage } from './stage.js';
import type { Matches, Statements } from './statements.js';

/** With fewer rows, the round trips would cost more than they save. */
export const LARGE_UPSERT_ROWS = 10_000;
const SAMPLE_ROWS = 1000;

export interface Moved {
  inserted: number;
  updated: number;
}

/** Conditions on `s` for the rows whose keys the target may have, and for those beyond its greatest key. */
interface Divide {
  readonly within: string;
  readonly beyond: string;
}

/** The rows of the stage that are numbered from `first` to `last`, or all of them. */
interface Range {
  readonly first?: string;
  readonly last?: string;
  readonly rows: number;
  /** How many of them the target may have. */
  readonly within: number;
}

const UNDIVIDED: Divide = { within: '1 = 1', beyond: '1 = 0' };

/**
 * This takes no lock. If another transaction has added a greater key that the stage has too, the unique index refuses the
 * row, and the caller starts over without this short cut.
 */
async function divideByKey(session: Session, { key, table }: Target): Promise<Divide> {
  const name = session.dialect.quote(key[0].name);
  const from = session.table(table.name);
  const isEmpty = (await session.value(`SELECT 1 FROM ${from} LIMIT 1`)) === undefined;
  if (isEmpty) return { within: '1 = 0', beyond: '1 = 1' };
  // YEAR and OID hold integers, but do not compare with every one as a number.
  const isNumber = key[0].type.kind === 'integer' && comparable(session.dialect, key[0]) === name;
  const leadsIndex = [table.primaryKey, ...(table.uniqueKeys ?? [])].some((index) => index?.columns[0] === key[0].name);
  const greatest = isNumber && leadsIndex ? await session.value(`SELECT MAX(${name}) FROM ${from}`) : undefined;
  if (!/^-?\d+$/.test(greatest ?? '')) return UNDIVIDED;
  return { within: `s.${name} <= ${greatest}`, beyond: `s.${name} > ${greatest}` };
}

async function* rangesOf(session: Session, stage: Stage, target: Target, divide: Divide): AsyncGenerator<Range> {
  const { quote, rowsPerMerge } = session.dialect;
  const [table, number] = [session.table(stage.name), quote(ROW_NUMBER)];
  const within = `SUM(CASE WHEN ${divide.within} THEN 1 ELSE 0 END)`;
  if (rowsPerMerge === undefined) {
    const count = divide === UNDIVIDED ? stage.rows : await session.value(`SELECT ${within} FROM ${table} AS s`);
    return yield { rows: stage.rows, within: Number(count) };
  }
  for (let [left, after] = [stage.rows, '0']; left > 0; ) {
    const next = `SELECT ${number}, ${quote(target.key[0].name)} FROM ${table} WHERE ${number} > ${after} ORDER BY 1 LIMIT ${rowsPerMerge}`;
    const result = await session.query(
      `SELECT MIN(${number}), MAX(${number}), COUNT(*), ${within} FROM (${next}) AS s`,
    );
    const [first, last, rows, count] = result.rows[0] as string[];
    if (Number(rows) === 0) throw new RowferryError('database', `The staging table for ${target.label} has lost rows.`);
    yield { first, last, rows: Number(rows), within: Number(count) };
    [left, after] = [left - Number(rows), last];
  }
}

/** Merges a stage whose statements are `predictable`. All updates come before the first insert, which may need one of them. */
export async function mergeLarge(
  session: Session,
  stage: Stage,
  target: Target,
  { rows, update, insert, append, match }: Statements,
): Promise<Moved> {
  const divide = await divideByKey(session, target);
  const number = `s.${session.dialect.quote(ROW_NUMBER)}`;
  const between = (first?: string, last?: string): string =>
    first ? `${number} BETWEEN ${first} AND ${last}` : '1 = 1';
  const count = match as NonNullable<Statements['match']>;
  const moved = { inserted: 0, updated: 0 };
  /** The ranges that have new rows. Where `onlyBeyond`, those are just the ones beyond the greatest key. */
  const pending: { first?: string; last?: string; onlyBeyond: boolean }[] = [];
  let previous: Range | undefined;
  let expectsChanges: boolean | undefined;

  for await (const range of rangesOf(session, { ...stage, rows }, target, divide)) {
    const known = `${between(range.first, range.last)} AND ${divide.within}`;
    let found: Matches | undefined = { matched: 0, changed: 0 };
    if (range.within > 0) {
      // Counting pays only if it spares the update, so it is left out for as long as rows keep changing.
      expectsChanges ??= (await count(known, SAMPLE_ROWS)).changed > 0;
      found = expectsChanges ? undefined : await count(known);
    }
    const updated = update && found?.changed !== 0 ? (await session.query(update(known))).affected : 0;
    moved.updated += updated;
    if (range.within > 0) expectsChanges = updated > 0;

    const matched = found?.matched ?? updated;
    if (matched < range.rows) {
      const [onlyBeyond, open] = [matched === range.within, pending.at(-1)];
      if (onlyBeyond && open?.onlyBeyond && open.last === previous?.last) open.last = range.last;
      else pending.push({ first: range.first, last: range.last, onlyBeyond });
    }
    previous = range;
  }
  for (const { first, last, onlyBeyond } of pending) {
    const sql = onlyBeyond ? append(`${between(first, last)} AND ${divide.beyond}`) : insert(between(first, last));
    moved.inserted += (await session.query(sql)).affected;
  }
  return moved;
}
