import type { Dialect, TypeMapping } from '../../contracts/index.js';
import { type Column, type LogicalType, RowferryError } from '../../model/index.js';
import { parseType } from '../dialect/define.js';
import { fillTemplate, findMapping, logicalType, mappingOf } from '../dialect/type-table.js';

/** A column of one of the dialect's own types, such as `decimal(10,2)`. It takes NULL. */
export function declaredColumn(dialect: Dialect, name: string, sql: string): Column {
  const parsed = parseType(dialect, sql);
  const line = findMapping(dialect.types, parsed.name);
  if (!line)
    throw new RowferryError('unsupported', `The type of ${name}, ${sql}, is not in the type table of ${dialect.name}.`);
  const native = { dialect: dialect.name, name: parsed.name, sql };
  return { name, type: logicalType(line, parsed.numbers), nullable: true, native };
}

/** The SQL that turns a value in canonical text into one of this column. */
export const castFromText = (dialect: Dialect, column: Column, value: string): string =>
  fillTemplate(mappingOf(dialect.types, column)?.write, value);

/**
 * A line of a type table, for a type that is created under its own name and whose NULL is spelled `NULL`.
 * @example typeMapping('double', { kind: 'float', bits: 64 })
 */
export function typeMapping(name: string, logical: LogicalType, more: Partial<TypeMapping> = {}): TypeMapping {
  return { native: [name], logical, create: name === '*' ? undefined : name, null: 'NULL', ...more };
}
