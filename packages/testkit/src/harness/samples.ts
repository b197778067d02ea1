import type { Kind } from '@rowferry/core/connector';
import { canonicalizer, type LogicalType, plainDecimal, type TypeMapping, type Value } from '@rowferry/core/connector';

type SpecialValue = NonNullable<LogicalType['holds']>[number];

/** The type of a line of a type table, with the greatest numbers that are of interest. */
export function instanceOf({ logical, create = '', upTo = {} }: TypeMapping): LogicalType {
  const wanted = { length: 12, precision: logical.kind === 'decimal' ? 38 : 6, scale: 4 };
  const used = (['length', 'precision', 'scale'] as const).filter((name) => create.includes(`{${name}}`));
  return { ...logical, ...Object.fromEntries(used.map((name) => [name, Math.min(wanted[name], upTo[name] ?? 99)])) };
}

function integers({ bits = 64, unsigned }: LogicalType): Value[] {
  const max = (1n << BigInt(unsigned ? bits : bits - 1)) - 1n;
  return [unsigned ? 0n : -max - 1n, 1n, max - 1n, max, ...(bits > 53 ? [2n ** 53n + 1n] : [])];
}

function decimals({ precision = 30, scale = precision === 30 ? 10 : 0 }: LogicalType): Value[] {
  const format = (digits: string): string => {
    const [whole, fraction] = [digits.slice(0, precision - scale), digits.slice(precision - scale)];
    return `${BigInt(whole)}${fraction && `.${fraction}`}`;
  };
  const [greatest, least] = [format('9'.repeat(precision)), format('1'.padStart(precision, '0'))];
  return [greatest, `-${greatest}`, least, `-${least}`, format('0'.repeat(precision))];
}

const TEXTS = [
  ...['plain', '', 'NULL', '\\N', 'end\\', 'a\tb\r\nc', `it's "so"`, 'é😀中', ' padded ', '?, $1; --', '\\.'],
  // These change if they are taken for numbers, or normalized.
  ...['007', '1.50', 'e\u0301'],
];

const special = ({ holds }: LogicalType, which: SpecialValue, ...values: Value[]): Value[] =>
  holds?.includes(which) ? values : [];

function floats(type: LogicalType): Value[] {
  const narrow = [0.1, -1.5, 16_777_215, 3.4e38, 1.2e-38].map(Math.fround);
  const wide = [0.1 + 0.2, -1.5, 1e21, Number.MAX_VALUE, Number.MIN_VALUE];
  const nonFinite = [...special(type, 'nan', NaN), ...special(type, 'infinity', Infinity, -Infinity)];
  return [0, ...(type.bits === 32 ? narrow : wide), ...nonFinite];
}

function texts(type: LogicalType): Value[] {
  const { length = Infinity, fixed, values } = type;
  const all = [...TEXTS, ...special(type, 'nul', 'a\0b'), '😀'.repeat(Math.min(length, 20_000))] as string[];
  return values?.slice() ?? all.filter((text) => [...text].length <= length && !(fixed && text.endsWith(' ')));
}

function binaries({ length = 256, fixed }: LogicalType): Value[] {
  const full = (byte: (i: number) => number): Buffer => Buffer.from(Array.from({ length }, (_, i) => byte(i)));
  return [full((i) => i), full(() => 255), full(() => 0), ...(fixed ? [] : [Buffer.alloc(0), Buffer.from('\\N')])];
}

const fraction = ({ precision = 6 }: LogicalType): string => (precision ? `.${'123456789'.slice(0, precision)}` : '');

const moments = (type: LogicalType, early: string, late: string): Value[] => [
  ...[`1000-01-01${early}`, `1969-12-31${late}`, `2024-02-29${late}`, `2024-03-31${early}`, `9999-12-31${late}`],
  ...special(type, 'infinity', 'infinity', '-infinity'),
  ...special(type, 'far-year', `0044-03-15${early} BC`, `10000-01-01${early}`),
  ...special(type, 'zero-date', `0000-00-00${early.replace('02:30', '00:00')}`),
];

const JSON_TEXTS = ['{"a":[1,null,"é😀\\n\\"\\\\"]}', '[]'];

const SAMPLES: Record<Exclude<Kind, 'mixed'>, (type: LogicalType) => Value[]> = {
  boolean: () => [true, false],
  integer: integers,
  decimal: (type) => [...decimals(type), ...special(type, 'nan', 'NaN')],
  float: floats,
  text: texts,
  binary: binaries,
  bits: ({ length = 9 }) => ['0', '1', '01'].map((bits) => ''.padEnd(length, bits)),
  date: (type) => moments(type, '', ''),
  time: (type) => ['00:00:00', `23:59:59${fraction(type)}`, ...special(type, 'beyond-day', '-100:00:01', '800:00:00')],
  timestamp: (type) => moments(type, ' 02:30:00', ` 23:59:59${fraction(type)}`),
  timestamptz: (type) => moments(type, ' 02:30:00+00', ` 23:59:59${fraction(type)}+00`),
  interval: (type) => ['00:00:00', `-100:00:01${fraction(type)}`, '1 year 2 mons 3 days 04:05:06'],
  json: ({ parsed }) => (parsed === 'keys-and-numbers' ? JSON_TEXTS : [...JSON_TEXTS, '[9007199254740993]']),
  uuid: () => ['00000000-0000-0000-0000-000000000000', 'f81d4fae-7dec-11d0-a765-00a0c91e6bf6'],
};

export const SAMPLED_KINDS = Object.keys(SAMPLES) as Kind[];

/** Values at the edges of a type, and those that are often taken for something else. */
export const samplesOf = (type: LogicalType): Value[] => (type.kind === 'mixed' ? [] : SAMPLES[type.kind](type));

/** A value in canonical text. */
export function textOf(value: NonNullable<Value>): string {
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  return typeof value === 'boolean' ? String(Number(value)) : String(value);
}

/** Equal for two spellings of one value. A format may give it back in another type: a boolean as 1, a UUID as text. */
export function meaningOf(type: LogicalType, value: Value | undefined): string | null | undefined {
  if (value === null || value === undefined) return value;
  const text = textOf(value);
  if (type.kind === 'text' || type.kind === 'binary') return text;
  if (type.kind === 'decimal' || type.kind === 'integer') return plainDecimal(text) ?? text;
  if (type.kind === 'float') return String(Number(text));
  if (type.kind === 'json') return type.parsed ? text.replaceAll(' ', '') : text;
  return canonicalizer(type)(text) ?? text;
}
