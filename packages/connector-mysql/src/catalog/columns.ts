import { type Column, type Dialect, findMapping, logicalType, type TypeMapping } from '@rowferry/core/connector';
import type { FieldPacket } from 'mysql2';
import { quote } from '../dialect/dialect.js';
import { STRING, textOf } from '../dialect/sql-text.js';
import { silentLimit } from '../dialect/types.js';
import type { CheckDefinition, TableDefinition } from './create-table.js';

/** The members of `enum('a','b')` or `set('a','b')`. */
export const membersOf = (declared: string): string[] => (declared.match(new RegExp(STRING, 'g')) ?? []).map(textOf);

/** MariaDB's JSON is LONGTEXT in one collation, with a check. This says whether a check is no more than that. */
export function isJsonCheck(
  { columns, options }: TableDefinition,
  { name, condition, inColumn }: CheckDefinition,
): boolean {
  const [, base, collation = options.get('COLLATE')] =
    /^(\w+)(?: CHARACTER SET \w+)?(?: COLLATE (\w+))?$/.exec(
      columns.find((column) => column.name === name)?.type ?? '',
    ) ?? [];
  return (
    inColumn === true &&
    condition === `json_valid(${quote(name)})` &&
    base === 'longtext' &&
    collation === 'utf8mb4_bin'
  );
}

/** Any other character that a character set lacks is refused by the server. This one is exchanged for a look-alike. */
const inCp932: Column['check'] = (text) => (text.includes('\u6661') ? 'has U+6661, which cp932 lacks' : undefined);

/** A column's type from its declaration, such as `int(10) unsigned` or `enum('a','b')`. */
export function typeOf(dialect: Dialect, declared: string, suffix = ''): Pick<Column, 'type' | 'native' | 'check'> {
  const [, base = '', inside = '', flags = ''] = /^(\w+)(?:\((.*)\))?(.*)$/s.exec(declared) ?? [];
  const listed = base === 'enum' || base === 'set';
  const members = listed ? membersOf(inside) : [];
  const numbers = listed || inside === '' ? [] : inside.split(',').map(Number);
  const name = base.endsWith('int') && base !== 'point' && flags.includes('unsigned') ? `${base} unsigned` : base;
  const type = logicalType(findMapping(dialect.types, name) as TypeMapping, numbers);
  return {
    type: base === 'enum' ? { ...type, values: members } : type,
    native: { dialect: dialect.name, name, sql: declared + suffix },
    check: silentLimit(name, numbers, members) ?? (/\bcp932\b/.test(suffix) ? inCp932 : undefined),
  };
}

const UNSIGNED = 32;
const BINARY_CHARSET = 63;

/** The protocol's type codes that need nothing but a name. */
const NAMES: Record<number, string> = {
  4: 'float',
  5: 'double',
  10: 'date',
  13: 'year',
  14: 'date',
  245: 'json',
  255: 'geometry',
};
const INTEGERS: Record<number, string> = { 1: 'tinyint', 2: 'smallint', 9: 'mediumint', 3: 'int', 8: 'bigint' };
const TIMES: Record<number, string> = { 7: 'timestamp', 11: 'time', 12: 'datetime' };

/** The declaration that holds a result's column. */
function declarationOf(field: FieldPacket & { extendedTypeName?: string; extendedFormat?: string }): string {
  const { columnType: code = 0, columnLength: length = 0, decimals, characterSet } = field;
  const unsigned = (Number(field.flags) & UNSIGNED) !== 0;
  if (field.extendedFormat === 'json') return 'json';
  if (field.extendedTypeName) return field.extendedTypeName;
  if (NAMES[code]) return NAMES[code];
  if (INTEGERS[code]) return INTEGERS[code] + (unsigned ? ' unsigned' : '');
  if (TIMES[code]) return `${TIMES[code]}(${Math.min(decimals, 6)})`;
  if (code === 16) return `bit(${length})`;
  if (code === 0 || code === 246) {
    const precision = length - (decimals > 0 ? 1 : 0) - (unsigned ? 0 : 1);
    return `decimal(${Math.min(Math.max(precision, decimals, 1), 65)},${decimals})`;
  }
  if (characterSet === BINARY_CHARSET && code !== 6)
    return length > 0 && length <= 1024 && code !== 252 ? `varbinary(${length})` : 'longblob';
  return length > 0 && length <= 1024 && code !== 252 ? `varchar(${Math.ceil(length / 4)})` : 'longtext';
}

export function columnOfField(dialect: Dialect, field: FieldPacket): Column {
  return { name: field.name, nullable: true, ...typeOf(dialect, declarationOf(field)) };
}
