import type { Dialect, TypeMapping } from '../../contracts/index.js';
import { type Column, isDated, meantType, type TableName } from '../../model/index.js';
import { fillTemplate, mappingOf } from './type-table.js';

export function quoteTable(dialect: Dialect, { schema, name }: TableName): string {
  return schema === undefined ? dialect.quote(name) : `${dialect.quote(schema)}.${dialect.quote(name)}`;
}

export const quoteAll = (dialect: Dialect, names: readonly string[], prefix = ''): string =>
  names.map((name) => prefix + dialect.quote(name)).join(', ');

/** Selects columns in their canonical spelling. They are named by place, since a driver may choke on a name such as `__proto__`. */
export function selectList(dialect: Dialect, columns: readonly Column[], prefix = ''): string {
  return columns
    .map(
      (column, i) =>
        `${fillTemplate(mappingOf(dialect.types, column)?.read, prefix + dialect.quote(column.name))} AS _${i}`,
    )
    .join(', ');
}

/** Set for a column whose dates are spelled in several ways, so that their text is not in their order. */
export const instantOf = (dialect: Dialect, column: Column): TypeMapping['instant'] =>
  column.portable && isDated(column.portable) ? mappingOf(dialect.types, column)?.instant : undefined;

/** A column as it is to be sorted and compared. */
export const comparable = (dialect: Dialect, column: Column, prefix = ''): string =>
  fillTemplate(
    instantOf(dialect, column)?.sortKey ?? mappingOf(dialect.types, column)?.compare,
    prefix + dialect.quote(column.name),
  );

/** A value in canonical text as SQL, to compare with a column. */
export function valueLiteral(dialect: Dialect, column: Column, text: string): string {
  const numeric = ['integer', 'decimal', 'float'].includes(meantType(column).kind);
  // A quoted number may be compared as a double, which cannot tell large integers apart.
  if (numeric && /^-?\d+(\.\d+)?$/.test(text)) return text;
  const template = instantOf(dialect, column)?.sortKey ?? mappingOf(dialect.types, column)?.write;
  return fillTemplate(template, dialect.literal(text));
}
