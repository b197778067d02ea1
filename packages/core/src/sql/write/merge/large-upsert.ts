/**
 * An upsert's two statements each join the whole stage to the target. A large one counts first, to run only those that have
 * work to do. The counts hold because the target is locked, whole or in the rows that were looked at.
 */

import { namesOf, RowferryError } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { ROW_NUMBER } from '../../ddl/new-table.js';
import { comparable } from '../../dialect/fragments.js';
import type { Target } from '../target/target.js';
import type { Stage } from './stage.js';
import type { Statements } from './statements.js';

/** With fewer rows, the round trips would cost more than they save. */
export const LARGE_UPSERT_ROWS = 10_000;
const SAMPLE_ROWS = 1000;

export interface Moved {
  readonly inserted: number;
  readonly updated: number;
}

/** Conditions on `s` for the rows whose keys the target may have, and for those beyond its greatest key. */
interface Divide {
  readonly within: string;
  readonly beyond: string;
}

const UNDIVIDED: Divide = { within: '1 = 1', beyond: '1 = 0' };

/** Which rows are new: none, just those beyond the greatest key, or maybe any. */
type NewRows = 'none' | 'beyond' | 'any';

/** The database numbers the new rows, and may waste ids with each statement that inserts some. */
export const drawsIds = ({ table, columns }: Target): boolean =>
  table.columns.some(({ name, autoIncrement }) => autoIncrement && !namesOf(columns).includes(name));

/**
 * This takes no lock. If another transaction has added a greater key that the stage has too, the unique index refuses the
 * row, and the caller starts over without this short cut.
 */
async function divideByKey(session: Session, { key, table }: Target): Promise<Divide> {
  const name = session.dialect.quote(key[0].name);
  const from = session.table(table.name);
  if ((await session.value(`SELECT 1 FROM ${from} LIMIT 1`)) === undefined) return { within: '1 = 0', beyond: '1 = 1' };
  // Some types hold integers and do not compare with them as numbers, such as a year.
  const isNumber = key[0].type.kind === 'integer' && comparable(session.dialect, key[0]) === name;
  const leadsIndex = [table.primaryKey, ...(table.uniqueKeys ?? [])].some((index) => index?.columns[0] === key[0].name);
  const greatest = isNumber && leadsIndex ? await session.value(`SELECT MAX(${name}) FROM ${from}`) : undefined;
  if (!/^-?\d+$/.test(greatest ?? '')) return UNDIVIDED;
  return { within: `s.${name} <= ${greatest}`, beyond: `(s.${name} > ${greatest} OR s.${name} IS NULL)` };
}

/** Merges the rows of a stage, some at a time. Its statements have to be `predictable`, and no key may come twice. */
export class Merger implements Moved {
  inserted = 0;
  updated = 0;
  /** Counting pays only if it spares the update, so it is left out for as long as rows keep changing. */
  private expectsChanges: boolean | undefined;

  static async open(session: Session, target: Target, statements: Statements): Promise<Merger> {
    return new Merger(session, statements, await divideByKey(session, target));
  }

  private constructor(
    private readonly session: Session,
    private readonly statements: Statements,
    readonly divide: Divide,
  ) {}

  /** Updates from the `rows` rows that meet a condition, of which the target may have `within`. */
  async update(condition: string, rows: number, within: number): Promise<NewRows> {
    if (within === 0) return 'beyond';
    const { update } = this.statements;
    const match = this.statements.match as NonNullable<Statements['match']>;
    const known = `${condition} AND ${this.divide.within}`;
    this.expectsChanges ??= (await match(known, SAMPLE_ROWS)).changed > 0;
    const found = this.expectsChanges ? undefined : await match(known);
    const updated = update && found?.changed !== 0 ? (await this.session.query(update(known))).affected : 0;
    this.updated += updated;
    this.expectsChanges = updated > 0;
    const matched = found?.matched ?? updated;
    return matched === rows ? 'none' : matched === within ? 'beyond' : 'any';
  }

  async insert(condition: string, newRows: NewRows): Promise<void> {
    if (newRows === 'none') return;
    const { append, insert } = this.statements;
    const sql = newRows === 'beyond' ? append(`${condition} AND ${this.divide.beyond}`) : insert(condition);
    this.inserted += (await this.session.query(sql)).affected;
  }
}

/** Counts the rows of `s` that the target may have. */
const countWithin = ({ divide }: Merger): string => `SUM(CASE WHEN ${divide.within} THEN 1 ELSE 0 END)`;

/** All updates come before the first insert, which may need a unique value that one of them frees. */
async function mergeInRanges(session: Session, stage: Stage, target: Target, merger: Merger): Promise<void> {
  const { quote, rowsPerMerge } = session.dialect;
  const number = quote(ROW_NUMBER);
  const between = (after: string, last: string): string => `s.${number} > ${after} AND s.${number} <= ${last}`;
  const ranges: { after: string; last: string; newRows: NewRows }[] = [];
  for (let [left, after] = [stage.rows, '0']; left > 0; ) {
    const next = `SELECT ${number}, ${quote(target.key[0].name)} FROM ${session.table(stage.name)}
      WHERE ${number} > ${after} ORDER BY 1 LIMIT ${rowsPerMerge}`;
    const found = await session.query(`SELECT MAX(${number}), COUNT(*), ${countWithin(merger)} FROM (${next}) AS s`);
    const [last, rows, within] = found.rows[0];
    if (last === null) throw new RowferryError('database', `The staging table for ${target.label} has lost rows.`);
    const newRows = await merger.update(between(after, last), Number(rows), Number(within));
    const previous = ranges.at(-1);
    // An insert that looks at the target holds its rows in a temporary table too, so its range stays small.
    if (previous?.newRows === newRows && newRows !== 'any') previous.last = last;
    else ranges.push({ after, last, newRows });
    [left, after] = [left - Number(rows), last];
  }
  if (drawsIds(target) && ranges.filter(({ newRows }) => newRows !== 'none').length > 1)
    return merger.insert('1 = 1', 'any');
  for (const { after, last, newRows } of ranges) await merger.insert(between(after, last), newRows);
}

/** Merges a whole stage, and gives how many rows it inserted and updated. */
export async function mergeLarge(
  session: Session,
  stage: Stage,
  target: Target,
  statements: Statements,
): Promise<Moved> {
  const merger = await Merger.open(session, target, statements);
  if (session.dialect.rowsPerMerge !== undefined) await mergeInRanges(session, stage, target, merger);
  else {
    const count = `SELECT ${countWithin(merger)} FROM ${session.table(stage.name)} AS s`;
    const within = merger.divide === UNDIVIDED ? stage.rows : Number(await session.value(count));
    await merger.insert('1 = 1', await merger.update('1 = 1', stage.rows, within));
  }
  return merger;
}
