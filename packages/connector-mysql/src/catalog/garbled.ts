/**
 * The catalogue is kept in three-byte UTF-8, so it shows `?` for a character beyond the BMP and for a byte that is no
 * text, and it rounds a FLOAT to six digits. The table itself has the true values, and these functions get them from it.
 */
import type { Cell } from '@rowferry/core/connector';
import { type Ask, optional } from '../connection/session.js';
import { literal, quote } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import type { ColumnDefinition } from './create-table.js';
import { qualified, type StoredName } from './stored-name.js';

/** Stands where text could not be read. It is also what a byte that is no UTF-8 is decoded as. */
export const LOST = '\ufffd';

/** Does some work on a connection of its own. Undefined if that fails. */
export type OnOwnConnection = <T>(work: (ask: Ask) => Promise<T>) => Promise<T | undefined>;

/** One row of NULLs that still has the columns' types and defaults, however empty the table is. */
const blankRow = (table: StoredName, columns: readonly string[]): string =>
  `SELECT ${columns.map((name) => `t.${quote(name)}`).join(', ')} FROM (SELECT 1) AS one LEFT JOIN ${qualified(table)} AS t ON FALSE`;

const selectDefaults = (list: string, table: StoredName, columns: readonly string[]): string =>
  `SELECT ${list} FROM (${blankRow(table, columns)} LIMIT 1) AS blank`;

function shortestFloat(text: string): string {
  const value = Number(text);
  for (let digits = 1; ; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === Math.fround(value)) return String(short);
  }
}

/** How to select a constant default that the catalogue may have changed, and how to write the answer in SQL. */
function lookUp({ name, type, default: sql }: ColumnDefinition): [string, (cell: string) => string] | undefined {
  if (sql === undefined || !/^(?:'|0x|-?\d)/.test(sql) || /^(?:''|'?0'?)$/.test(sql)) return undefined;
  const value = `DEFAULT(${quote(name)})`;
  if (type.startsWith('float')) return [`${value} + 0e0`, shortestFloat];
  if (/^(?:var)?binary/.test(type)) return [`HEX(${value})`, (hex) => `x'${hex}'`];
  const doubtful = /^(?:(?:var)?char|enum|set)\b/.test(type) && /^0x|[?\ufffd]/.test(sql);
  return doubtful ? [`CONVERT(${value} USING utf8mb4)`, literal] : undefined;
}

/** The true defaults, in SQL, of those columns whose definitions may not show them. One that cannot be had is `LOST`. */
export async function trueDefaults(
  ask: Ask,
  table: StoredName,
  columns: readonly ColumnDefinition[],
): Promise<Map<string, string>> {
  const doubtful = columns.flatMap((column) => {
    const way = lookUp(column);
    return way ? { name: column.name, select: way[0], toSql: way[1] } : [];
  });
  if (doubtful.length === 0) return new Map();
  const [list, names] = [doubtful.map(({ select }) => select).join(', '), doubtful.map(({ name }) => name)];
  const cells = (await ask(selectDefaults(list, table, names)).catch(optional))?.[0] ?? [];
  return new Map(doubtful.map(({ name, toSql }, i) => [name, typeof cells[i] === 'string' ? toSql(cells[i]) : LOST]));
}

/** A column of the type ENUM or SET. */
export interface ListedColumn {
  readonly name: string;
  readonly set: boolean;
  readonly members: readonly string[];
}

/** Rows of a value's number and its text. */
type Numbered = Cell[][];

const numberOf = ({ set }: ListedColumn, place: number): bigint => (set ? 1n << BigInt(place) : BigInt(place + 1));

/** MariaDB gives the rows of a recursive query the types of its first row, so a number becomes its member. */
function byRecursion(ask: Ask, table: StoredName, { name }: ListedColumn, numbers: bigint[]): Promise<Numbered> {
  const given = numbers.map((number) => `SELECT ${number} AS n`).join(' UNION ALL ');
  return ask(
    `WITH RECURSIVE members (m) AS (${blankRow(table, [name])} UNION ALL SELECT n FROM members, (${given}) AS given WHERE m IS NULL)
     SELECT CAST(m AS UNSIGNED), m FROM members WHERE m IS NOT NULL`,
  );
}

/** A transaction that only reads may not create the table, so this needs a connection of its own. */
async function byTemporaryTable(
  ask: Ask,
  table: StoredName,
  { name }: ListedColumn,
  numbers: bigint[],
): Promise<Numbered> {
  const scratch = qualified({ schema: table.schema, name: '_rowferry_members' });
  await ask(
    `CREATE TEMPORARY TABLE ${scratch} (n serial PRIMARY KEY) SELECT ${quote(name)} AS m FROM ${qualified(table)} LIMIT 0`,
  );
  await ask(`INSERT INTO ${scratch} (m) VALUES ${numbers.map((number) => `(${number})`).join()}`);
  return ask(`SELECT CAST(m AS UNSIGNED), m FROM ${scratch}`);
}

/** Finds only the members that the default or a row has. */
async function byUse(ask: Ask, table: StoredName, { name, set }: ListedColumn, numbers: bigint[]): Promise<Numbered> {
  const column = quote(name);
  const queries = [
    selectDefaults(`CAST(DEFAULT(${column}) AS UNSIGNED), DEFAULT(${column})`, table, [name]),
    ...numbers.map(
      (number) =>
        `SELECT CAST(${column} AS UNSIGNED), ${column} FROM ${qualified(table)} WHERE ${column} ${set ? '&' : '='} ${number} LIMIT 1`,
    ),
  ];
  const rows: Numbered = [];
  for (const sql of queries) rows.push(...((await ask(sql).catch(optional)) ?? []));
  return rows;
}

const plainPart = (member: string): string => member.replace(/[^\0-\x7f]|\?/g, '');

/** The members as they were declared. Undefined in the place of each that could not be had. */
export async function trueMembers(
  {
    ask,
    onOwnConnection,
    server,
  }: { readonly ask: Ask; readonly onOwnConnection: OnOwnConnection; readonly server: Server },
  table: StoredName,
  column: ListedColumn,
): Promise<(string | undefined)[]> {
  const members = column.members.map((member) => (member.includes('?') ? undefined : member));
  const ways = [
    (numbers: bigint[]) =>
      server.flavour === 'mariadb'
        ? byRecursion(ask, table, column, numbers).catch(optional)
        : onOwnConnection((own) => byTemporaryTable(own, table, column, numbers)),
    (numbers: bigint[]) => byUse(ask, table, column, numbers),
  ];
  for (const way of ways) {
    const missing = members.flatMap((member, place) => (member === undefined ? numberOf(column, place) : []));
    if (missing.length === 0) break;
    for (const [number, text] of (await way(missing)) ?? []) {
      if (number === null || text === null) continue;
      const value = BigInt.asUintN(64, BigInt(number));
      const places = column.set
        ? [...members.keys()].filter((place) => value & numberOf(column, place))
        : [Number(value) - 1];
      for (const [i, member] of (column.set ? text.split(',') : [text]).entries()) {
        const shown = column.members[places[i]];
        if (shown?.includes('?') && !member.includes(LOST) && plainPart(member) === plainPart(shown))
          members[places[i]] = member;
      }
    }
  }
  return members;
}
