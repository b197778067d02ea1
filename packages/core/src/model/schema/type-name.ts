import { RowferryError } from '../error.js';
import type { LogicalType } from './types.js';

const integer = (bits: number): LogicalType => ({ kind: 'integer', bits });

/** The names that a cast accepts, each with what its numbers in parentheses mean. */
const NAMED: readonly [names: string[], type: LogicalType, parameters?: ('precision' | 'scale' | 'length')[]][] = [
  [['boolean', 'bool'], { kind: 'boolean' }],
  [['tinyint'], integer(8)],
  [['smallint'], integer(16)],
  [['mediumint'], integer(24)],
  [['integer', 'int'], integer(32)],
  [['bigint'], integer(64)],
  [['decimal', 'numeric'], { kind: 'decimal' }, ['precision', 'scale']],
  [['real'], { kind: 'float', bits: 32 }],
  [['double', 'double precision', 'float'], { kind: 'float', bits: 64 }],
  [['text', 'varchar', 'string'], { kind: 'text' }, ['length']],
  [['char'], { kind: 'text', fixed: true, length: 1 }, ['length']],
  [['binary', 'blob', 'bytea', 'varbinary'], { kind: 'binary' }, ['length']],
  [['bit'], { kind: 'bits', fixed: true, length: 1 }, ['length']],
  [['date'], { kind: 'date' }],
  [['time'], { kind: 'time', precision: 6 }, ['precision']],
  [['timestamp', 'datetime'], { kind: 'timestamp', precision: 6 }, ['precision']],
  [['timestamptz'], { kind: 'timestamptz', precision: 6 }, ['precision']],
  [['interval'], { kind: 'interval', precision: 6 }, ['precision']],
  [['json'], { kind: 'json' }],
  [['jsonb'], { kind: 'json', parsed: 'keys' }],
  [['uuid'], { kind: 'uuid' }],
];

/** Reads a type as users write it in a cast: `bigint`, `decimal(10,2)`, `timestamp(3)`. */
export function parseTypeName(text: string): LogicalType {
  const signed = /^(.*int(?:eger)?)\s+unsigned$/i.exec(text.trim())?.[1];
  if (signed) return { ...parseTypeName(signed), unsigned: true };
  const match = /^([a-z ]+?)\s*(?:\(\s*(\d+)\s*(?:,\s*(-?\d+)\s*)?\))?$/.exec(text.trim().toLowerCase());
  const entry = NAMED.find(([names]) => names.includes(match?.[1] ?? ''));
  const numbers = (match?.slice(2) ?? []).filter((part) => part !== undefined).map(Number);
  if (!entry || numbers.length > (entry[2]?.length ?? 0)) {
    const known = NAMED.map(([names, , parameters]) => names[0] + (parameters ? `(${parameters.join(',')})` : ''));
    throw new RowferryError('usage', `"${text}" is not a type to cast to. Use one of: ${known.join(', ')}.`);
  }
  const [, type, parameters = []] = entry;
  if (type.kind === 'decimal' && numbers.length === 1) numbers.push(0);
  return { ...type, ...Object.fromEntries(numbers.map((value, i) => [parameters[i], value])) };
}

const INTEGER_NAMES: Record<number, string> = { 8: 'tinyint', 16: 'smallint', 24: 'mediumint', 32: 'integer' };

export function formatType(type: LogicalType): string {
  const sized = (name: string, size: number | undefined): string => (size === undefined ? name : `${name}(${size})`);
  switch (type.kind) {
    case 'integer':
      return (INTEGER_NAMES[type.bits ?? 64] ?? 'bigint') + (type.unsigned ? ' unsigned' : '');
    case 'float':
      return type.bits === 32 ? 'real' : 'double';
    case 'decimal':
      return type.precision === undefined ? 'decimal' : `decimal(${type.precision},${type.scale ?? 0})`;
    case 'text':
      if (type.values) return 'enum';
      return sized(type.fixed ? 'char' : type.length === undefined ? 'text' : 'varchar', type.length);
    case 'json':
      return type.parsed ? 'jsonb' : 'json';
    case 'bits':
      return sized('bit', type.length);
    default:
      return sized(type.kind, type.length ?? type.precision);
  }
}
