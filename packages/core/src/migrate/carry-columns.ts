import type { NotCarried } from '../report.js';
import type { Column } from '../schema/types.js';
import type { TableColumn } from '../sql/catalog.js';
import type { Dialect, NewTable } from '../sql/dialect.js';
import type { TableDetails } from '../sql/structure.js';
import type { Blueprint } from './blueprint.js';
import { translateDefault } from './expression.js';
import type { Names } from './names.js';

type NewColumn = NewTable['columns'][number];

/** What the tables of one whole-database copy share while their structure is worked out. */
export interface Carrying {
  readonly dialect: Dialect;
  /** Source and target are the same kind of database, so its own SQL can be kept. */
  readonly alike: boolean;
  readonly names: Names;
  readonly notCarried: NotCarried[];
  /** The names of the source's own types that have been given a counterpart. */
  readonly enums: Map<string, Column['native']>;
}

/** An enum as the target has them. Undefined where it has none, or has got this one with the column's own type. */
function asEnum(
  { dialect, names, enums }: Carrying,
  { name: table }: Blueprint,
  entry: NewColumn,
): NewColumn | undefined {
  const { type, native, name } = entry.column;
  if (!type.values || native?.dialect === dialect.name) return undefined;
  const own = native?.requires?.at(-1)?.name;
  const wanted = own?.replace(/^.*\.|"/g, '') ?? `${table.name}_${name}`;
  const made =
    (own && enums.get(own)) ||
    dialect.enumType?.({ ...table, name: names.take('relations', table.name, wanted) }, type.values);
  if (own) enums.set(own, made);
  return made && { column: { ...entry.column, native: made }, sql: made.sql };
}

/** Gives a new table's columns their enums, defaults and comments, and lists what they cannot have. */
export function carryColumns(carrying: Carrying, blueprint: Blueprint, details: TableDetails): NewTable {
  const { dialect, alike, notCarried } = carrying;
  const design = blueprint.design as NewTable;
  const columns = design.columns.map((plain): NewColumn => {
    const { name, type, native } = plain.column;
    const original = blueprint.selected.table?.columns.find((column) => column.name === name) as TableColumn;
    const { comment, default: fallback, clause } = details.columns.get(name) ?? {};
    const leave = (kind: string, reason: string): void =>
      void notCarried.push({ kind, table: blueprint.name.name, name, reason });
    const kept = alike && native !== undefined;
    const entry = asEnum(carrying, blueprint, plain) ?? plain;
    const suffix: string[] = [];

    if (original.generated) leave('generation', 'It gets the values, as an ordinary column.');
    if (original.autoIncrement && !plain.column.autoIncrement)
      leave('counter', 'Only a primary key of one integer gets one.');
    if (fallback && !original.generated && !/^null$/i.test(fallback.standard)) {
      const sql =
        kept && !fallback.dependent ? fallback.sql : translateDefault(fallback, plain.column, entry.sql, dialect);
      if (sql === undefined) leave('default', `${fallback.sql} does not translate.`);
      else suffix.push(`DEFAULT ${sql}`);
    }
    if (clause && kept) suffix.push(clause);
    else if (clause) leave('clause', `${clause} does not translate.`);
    const inline = comment ? dialect.inlineComment?.(comment) : undefined;
    if (inline) suffix.push(inline);
    else if (comment && !dialect.commentOn('', '', comment)) leave('comment', 'The target has no place for it.');
    if (type.values?.length && entry === plain && !kept)
      suffix.push(`CHECK (${dialect.quote(name)} IN (${type.values.map(dialect.literal).join(', ')}))`);
    return { ...entry, suffix: suffix.map((part) => ` ${part}`).join('') };
  });
  return { ...design, columns };
}
