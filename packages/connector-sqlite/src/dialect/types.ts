import { findMapping, type LogicalType, logicalType, type TypeMapping } from '@rowferry/core/connector';

const text: LogicalType = { kind: 'text', holds: ['nul'] };
const decimal: LogicalType = { kind: 'decimal', holds: ['nan', 'infinity'] };
const moment = (kind: 'date' | 'timestamp' | 'timestamptz'): LogicalType => ({
  kind,
  precision: kind === 'date' ? undefined : 6,
  holds: ['infinity', 'far-year', 'zero-date'],
});
const integer = (bits: number): LogicalType => ({ kind: 'integer', bits });

const USUAL_SPELLING = '[12][0-9][0-9][0-9]-[01][0-9]-[0-3][0-9] [0-2][0-9]:[0-5][0-9]:[0-5][0-9]';

const instant: TypeMapping['instant'] = {
  // SQLite's own date functions round to milliseconds, and read few spellings of a zone.
  sortKey: `CASE WHEN {} GLOB '${USUAL_SPELLING}' THEN {} ELSE rowferry_instant({}) END`,
  // Numbers, and dates that start with a day or month, sort first. Every ISO spelling starts with its local day, which
  // is at most one before that in UTC. The last part spares most rows of that day the function.
  notBefore: `{} IS NULL OR {} < '2000-' OR ({} >= coalesce(date(rowferry_instant({from}), '-1 day'), '') AND
    (substr({}, 11) GLOB '*[+-]*' OR replace({}, 'T', ' ') || ' 00:00' >= substr(rowferry_instant({from}), 1, 16)))`,
};

// SQLite reads a declaration only for its affinity. A name that contains TEXT keeps it from turning text into numbers.
export const types: readonly TypeMapping[] = [
  { native: ['boolean', 'bool'], logical: { kind: 'boolean' }, create: 'BOOLEAN', null: 'NULL' },
  { native: ['smallint', 'tinyint', 'int2'], logical: integer(16), create: 'SMALLINT', null: 'NULL' },
  { native: ['int', 'mediumint', 'int4'], logical: integer(32), create: 'INT', null: 'NULL' },
  { native: ['bigint', 'integer', 'int8'], logical: integer(64), create: 'BIGINT', null: 'NULL' },
  {
    native: ['numeric', 'decimal', 'number', 'money'],
    logical: decimal,
    parameters: ['precision', 'scale'],
    create: 'NUMERIC({precision},{scale})',
    upTo: { precision: 15 },
    null: 'NULL',
    loses: 'Stored as an integer or a double. A value that a double would round is refused.',
  },
  {
    native: ['decimal_text'],
    logical: decimal,
    parameters: ['precision', 'scale'],
    create: 'DECIMAL_TEXT({precision},{scale})',
    null: 'NULL',
    compare: 'CAST({} AS NUMERIC)',
    loses: 'Stored as text, so it sorts as text.',
  },
  { native: [], logical: decimal, create: 'DECIMAL_TEXT', null: 'NULL', compare: 'CAST({} AS NUMERIC)' },
  {
    native: ['real', 'double', 'double precision', 'float'],
    logical: { kind: 'float', bits: 64, holds: ['infinity'] },
    create: 'REAL',
    null: 'NULL',
    loses: 'The sign of zero. NaN is refused.',
  },
  {
    native: ['char', 'character', 'nchar'],
    logical: { ...text, fixed: true },
    parameters: ['length'],
    create: 'CHAR({length})',
    instant,
    null: 'NULL',
  },
  {
    native: ['varchar', 'nvarchar', 'character varying', 'varying character'],
    logical: text,
    parameters: ['length'],
    create: 'VARCHAR({length})',
    instant,
    null: 'NULL',
  },
  { native: ['text', 'clob'], logical: text, create: 'TEXT', null: 'NULL', instant },
  {
    native: ['blob'],
    logical: { kind: 'binary' },
    create: 'BLOB',
    null: 'NULL',
    write: 'unhex(substr({}, 3))',
    constant: (text) => `x'${text.slice(2)}'`,
  },
  {
    native: ['bit_text'],
    logical: { kind: 'bits', fixed: true },
    parameters: ['length'],
    create: 'BIT_TEXT({length})',
    null: 'NULL',
  },
  { native: ['date'], logical: moment('date'), create: 'DATE', null: 'NULL', instant },
  {
    native: ['time'],
    logical: { kind: 'time', precision: 6, holds: ['beyond-day'] },
    create: 'TIME',
    otherwise: true,
    null: 'NULL',
  },
  {
    native: ['datetime', 'timestamp'],
    logical: moment('timestamp'),
    create: 'DATETIME',
    instant,
    otherwise: true,
    null: 'NULL',
  },
  {
    native: ['timestamptz', 'timestamp with time zone'],
    logical: moment('timestamptz'),
    create: 'TIMESTAMPTZ',
    constant: (text) => `'${text.replace(/\+00$/, '+00:00')}'`,
    instant,
    otherwise: true,
    null: 'NULL',
    loses: "Stored in UTC with `+00:00`, which SQLite's date functions read.",
  },
  {
    native: ['duration_text'],
    logical: { kind: 'interval', precision: 6, holds: ['infinity'] },
    create: 'DURATION_TEXT',
    otherwise: true,
    null: 'NULL',
  },
  { native: ['json_text', 'json'], logical: { kind: 'json' }, create: 'JSON_TEXT', null: 'NULL' },
  { native: ['uuid'], logical: { kind: 'uuid' }, create: 'UUID', null: 'NULL' },
  {
    native: ['*'],
    logical: { kind: 'mixed' },
    instant,
    null: 'NULL',
    loses: 'Outside SQLite, a column of several storage classes gets the one type that holds them all.',
  },
];

export type Affinity = 'integer' | 'text' | 'blob' | 'real' | 'numeric';

/** What SQLite converts a value to before it stores it. */
export function affinityOf(declared: string): Affinity {
  const name = declared.replace(/ COLLATE .*/, '').toLowerCase();
  if (name.includes('int')) return 'integer';
  if (/char|clob|text/.test(name)) return 'text';
  if (name.includes('blob') || name === '') return 'blob';
  return /real|floa|doub/.test(name) ? 'real' : 'numeric';
}

const BY_AFFINITY = { integer: 'bigint', text: 'text', blob: '*', real: 'real', numeric: '*' };

/** The line of the type table for a declaration, and the type that it suggests. Nothing holds the values to it. */
export function declaredType(declared: string): { name: string; type: LogicalType } {
  const [, words = '', numbers] =
    /^([^(]*)(?:\(([\d\s,]+)\))?/.exec(declared.replace(/ COLLATE .*/, '').toLowerCase()) ?? [];
  const given = words.trim().replace(/\s+/g, ' ');
  const name = types.some((line) => line.native.includes(given)) ? given : BY_AFFINITY[affinityOf(declared)];
  const type = logicalType(findMapping(types, name) as TypeMapping, numbers?.split(',').map(Number));
  const unsized = type.length === undefined || type.length === 0;
  return { name, type: unsized ? { ...type, length: undefined, fixed: undefined } : type };
}
