import { type LogicalType, type TypeMapping, typeMapping } from '@rowferry/core/connector';

const float = (bits: number): LogicalType => ({ kind: 'float', bits, holds: ['nan', 'infinity'] });
const numeric: LogicalType = { kind: 'decimal', holds: ['nan', 'infinity'] };
const moment = (kind: 'date' | 'timestamp' | 'timestamptz'): LogicalType => ({
  kind,
  precision: kind === 'date' ? undefined : 6,
  holds: ['infinity', 'far-year'],
});

/** A type that is created as `create`, which also takes its NULL. */
const line = (name: string, create: string, logical: LogicalType, more?: Partial<TypeMapping>): TypeMapping =>
  typeMapping(name, logical, { create, null: `NULL::${create}`, ...more });

/** A type whose number is its length. */
const sized = (name: string, create: string, logical: LogicalType, more?: Partial<TypeMapping>): TypeMapping =>
  line(name, create, logical, { parameters: ['length'], null: `NULL::${name}`, ...more });
const upTo = { length: 10_485_760 };

/** A type with fractional seconds: by its precision where that is known, and else with all six digits. */
const timed = (native: string, logical: LogicalType): TypeMapping[] => [
  { native: [], logical, create: `${native}({precision})`, upTo: { precision: 5 }, null: 'NULL' },
  { native: [native], logical, parameters: ['precision'], create: native, otherwise: true, null: `NULL::${native}` },
];

export const types: readonly TypeMapping[] = [
  line('bool', 'boolean', { kind: 'boolean' }, { read: '{}::boolean::int' }),
  line('int2', 'smallint', { kind: 'integer', bits: 16 }),
  line('int4', 'integer', { kind: 'integer', bits: 32 }),
  line('int8', 'bigint', { kind: 'integer', bits: 64 }),
  { native: ['oid'], logical: { kind: 'integer', bits: 32, unsigned: true }, null: 'NULL::oid', compare: '{}::bigint' },
  {
    native: ['numeric'],
    logical: numeric,
    parameters: ['precision', 'scale'],
    create: 'numeric({precision},{scale})',
    upTo: { precision: 1000 },
    null: 'NULL::numeric',
  },
  { native: [], logical: numeric, create: 'numeric', null: 'NULL' },
  {
    native: ['money'],
    logical: { kind: 'decimal', precision: 19, scale: 2 },
    null: 'NULL::money',
    read: '{}::numeric',
    compare: '{}::numeric',
    loses: 'The currency. Amounts have two decimals, whatever `lc_monetary` says.',
  },
  { native: ['float4'], logical: float(32), create: 'real', null: 'NULL::real', read: '{}::float8' },
  { native: ['float8'], logical: float(64), create: 'double precision', null: 'NULL::float8' },
  {
    native: ['bpchar'],
    logical: { kind: 'text', fixed: true },
    parameters: ['length'],
    create: 'character({length})',
    upTo,
    null: 'NULL::bpchar',
    read: '{}::text',
    loses: 'The padding: values are read without trailing spaces.',
  },
  sized('varchar', 'character varying({length})', { kind: 'text' }, { upTo }),
  line('text', 'text', { kind: 'text' }),
  line('bytea', 'bytea', { kind: 'binary' }),
  sized('bit', 'bit({length})', { kind: 'bits', fixed: true }, { null: 'NULL::varbit' }),
  sized('varbit', 'bit varying', { kind: 'bits' }),
  line('date', 'date', moment('date')),
  ...timed('time', { kind: 'time', precision: 6 }),
  ...timed('timestamp', moment('timestamp')),
  ...timed('timestamptz', moment('timestamptz')),
  ...timed('interval', { kind: 'interval', precision: 6, holds: ['infinity'] }),
  {
    native: ['jsonb'],
    logical: { kind: 'json', parsed: 'keys' },
    create: 'jsonb',
    null: 'NULL::jsonb',
    loses: 'White space and the order of keys. A repeated key is refused.',
  },
  line('json', 'json', { kind: 'json' }),
  line('uuid', 'uuid', { kind: 'uuid' }),
  {
    native: ['*'],
    logical: { kind: 'text' },
    null: 'NULL',
    loses:
      'Outside PostgreSQL, the type: arrays, ranges, network and geometric types, XML and the rest arrive as their text.',
  },
];

const INTERVAL_FIELDS: [field: RegExp, finer: RegExp][] = [
  [/ year$/, /mon|day|:|T|[MWD]/],
  [/ month$/, /day|:|T|[WD]/],
  [/ day$/, /:|T/],
  [/ hour$/, /:(?!00(?::00)?$|00$)|T.*[MS]/],
  [/ minute$/, /:\d\d:(?!00$)|S/],
];

/** For the types that shorten a value without a word, and that no logical type describes. */
export function silentLimit(
  name: string,
  declared: string,
  numbers: readonly number[],
): ((text: string) => string | undefined) | undefined {
  const cut = `would be cut short in ${declared}`;
  if (name === 'name') return (text) => (Buffer.byteLength(text) > 63 ? cut : undefined);
  if (name === 'char')
    return (text) => (Buffer.byteLength(text) > 1 && !/^\\[0-3][0-7]{2}$/.test(text) ? cut : undefined);
  if (name === 'interval') {
    const finer = INTERVAL_FIELDS.find(([field]) => field.test(declared))?.[1];
    return finer && ((text) => (text !== '00:00:00' && finer.test(text) ? cut : undefined));
  }
  const digits = name === '_money' ? 2 : numbers.at(-1);
  if (digits === undefined || !/^(?:_numeric|_money|_?timetz|_time|_timestamp|_timestamptz|_interval)$/.test(name))
    return undefined;
  const finer = new RegExp(`\\.\\d{${Math.max(digits, 0)}}0*[1-9]`);
  return (text) => (finer.test(text) ? `would be rounded in ${declared}` : undefined);
}
