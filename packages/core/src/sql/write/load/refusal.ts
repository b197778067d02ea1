import type { ForeignKey, Refusal, TableColumn } from '../../../contracts/index.js';
import { type Cell, type RowferryError, textOf } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import { valueLiteral } from '../../dialect/fragments.js';
import type { Target } from '../target/target.js';

/** The columns that a check's name or expression mentions, as in `orders_total_check` or `total > 0`. */
function mentioned({ table }: Target, check: string): string | undefined {
  const prefix = ['_', '.'].map((mark) => table.name.name + mark).find((start) => check.startsWith(start));
  let rest = prefix ? check.slice(prefix.length).replace(/_check\d*$/, '') : check.replace(/'[^']*'/g, '');
  const found = new Set<TableColumn>();
  // The longest first, so that `unit price` is not taken for `price`.
  for (const column of table.columns.toSorted((a, b) => b.name.length - a.name.length)) {
    const word = new RegExp(`(?<![\\p{L}\\d_])${column.name.replace(/[^\w\s]/gu, codePoint)}(?![\\p{L}\\d_(])`, 'giu');
    const without = rest.replace(word, ' ');
    if (without !== rest) found.add(column);
    rest = without;
  }
  const names = table.columns.filter((column) => found.has(column)).map((column) => column.name);
  return names.join(', ') || undefined;
}

const codePoint = (character: string): string => `\\u{${character.codePointAt(0)?.toString(16)}}`;

export function refusalOf(session: Session, target: Target, error: RowferryError): Refusal {
  const { column, constraint, check: expression } = session.dialect.diagnose(error.cause);
  const { primaryKey, uniqueKeys = [], foreignKeys = [] } = target.table;
  const broken = [primaryKey, ...uniqueKeys, ...foreignKeys].find(
    (key) => key !== undefined && key.name === constraint,
  );
  const check = constraint ?? expression;
  return {
    reason: error.message.replace(/_rowferry_[\da-f]+_[\da-f]+_(?:new|stage)/g, () => target.label),
    original: error.advice && textOf(error),
    column: column ?? broken?.columns.join(', ') ?? (check === undefined ? undefined : mentioned(target, check)),
    cause: error.cause,
  };
}

/** The unique key that a refusal is about, if the source supplies all of it. */
export function brokenKey(target: Target, { column }: Refusal): TableColumn[] | undefined {
  const { primaryKey, uniqueKeys = [] } = target.table;
  const key = [primaryKey, ...uniqueKeys].find((unique) => unique && unique.columns.join(', ') === column);
  const written = target.columns.filter(({ name }) => key?.columns.includes(name));
  return written.length === key?.columns.length ? written : undefined;
}

async function lacksParent(session: Session, target: Target, key: ForeignKey, row: readonly Cell[]): Promise<boolean> {
  const { dialect } = session;
  const conditions: string[] = [];
  for (const [i, name] of key.columns.entries()) {
    const place = target.columns.findIndex((column) => column.name === name);
    const cell = row[place];
    if (cell === null || cell === undefined) return false;
    const value = valueLiteral(dialect, target.columns[place] as TableColumn, cell);
    conditions.push(`${dialect.quote(key.parentColumns[i] as string)} = ${value}`);
  }
  const parent = `SELECT 1 FROM ${session.table(key.parent)} WHERE ${conditions.join(' AND ')}`;
  return (await session.value(parent)) === undefined;
}

/** Finds the foreign key that a row breaks, for a database that does not name it. */
export async function withColumn(
  session: Session,
  target: Target,
  row: readonly Cell[],
  refusal: Refusal,
): Promise<Refusal> {
  if (refusal.column !== undefined || session.dialect.diagnose(refusal.cause).violates !== 'foreign key')
    return refusal;
  for (const key of target.table.foreignKeys ?? []) {
    if (await lacksParent(session, target, key, row)) return { ...refusal, column: key.columns.join(', ') };
  }
  return refusal;
}
