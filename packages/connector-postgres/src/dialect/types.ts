import type { LogicalType, TypeMapping } from '@rowferry/core/connector';

const float = (bits: number): LogicalType => ({ kind: 'float', bits, holds: ['nan', 'infinity'] });
const numeric: LogicalType = { kind: 'decimal', holds: ['nan', 'infinity'] };
const moment = (kind: 'date' | 'timestamp' | 'timestamptz'): LogicalType => ({
  kind,
  precision: kind === 'date' ? undefined : 6,
  holds: ['infinity', 'far-year'],
});

/** A type with fractional seconds: by its precision where that is known, and else with all six digits. */
const timed = (native: string, logical: LogicalType): TypeMapping[] => [
  { native: [], logical, create: `${native}({precision})`, upTo: { precision: 5 }, null: 'NULL' },
  { native: [native], logical, parameters: ['precision'], create: native, otherwise: true, null: `NULL::${native}` },
];

export const types: readonly TypeMapping[] = [
  {
    native: ['bool'],
    logical: { kind: 'boolean' },
    create: 'boolean',
    null: 'NULL::boolean',
    read: '{}::boolean::int',
  },
  { native: ['int2'], logical: { kind: 'integer', bits: 16 }, create: 'smallint', null: 'NULL::smallint' },
  { native: ['int4'], logical: { kind: 'integer', bits: 32 }, create: 'integer', null: 'NULL::integer' },
  { native: ['int8'], logical: { kind: 'integer', bits: 64 }, create: 'bigint', null: 'NULL::bigint' },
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
    upTo: { length: 10_485_760 },
    null: 'NULL::bpchar',
    read: '{}::text',
    loses: 'The padding: values are read without trailing spaces.',
  },
  {
    native: ['varchar'],
    logical: { kind: 'text' },
    parameters: ['length'],
    create: 'character varying({length})',
    upTo: { length: 10_485_760 },
    null: 'NULL::varchar',
  },
  { native: ['text'], logical: { kind: 'text' }, create: 'text', null: 'NULL::text' },
  { native: ['bytea'], logical: { kind: 'binary' }, create: 'bytea', null: 'NULL::bytea' },
  {
    native: ['bit'],
    logical: { kind: 'bits', fixed: true },
    parameters: ['length'],
    create: 'bit({length})',
    null: 'NULL::varbit',
  },
  {
    native: ['varbit'],
    logical: { kind: 'bits' },
    parameters: ['length'],
    create: 'bit varying',
    null: 'NULL::varbit',
  },
  { native: ['date'], logical: moment('date'), create: 'date', null: 'NULL::date' },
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
  { native: ['json'], logical: { kind: 'json' }, create: 'json', null: 'NULL::json' },
  { native: ['uuid'], logical: { kind: 'uuid' }, create: 'uuid', null: 'NULL::uuid' },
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
