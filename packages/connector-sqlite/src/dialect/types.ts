import { findMapping, type LogicalType, logicalType, type TypeMapping } from '@rowferry/core/connector';

const text: LogicalType = { kind: 'text', holds: ['nul'] };
const decimal: LogicalType = { kind: 'decimal', holds: ['nan', 'infinity'] };
const float: LogicalType = { kind: 'float', bits: 64, holds: ['infinity'] };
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

/** The first of the `native` names is the one that is created, with these numbers after it. */
function named(native: string[], logical: LogicalType, more: Partial<TypeMapping> = {}): TypeMapping {
  const numbers = more.parameters?.map((parameter) => `{${parameter}}`).join();
  return { native, logical, create: native[0].toUpperCase() + (numbers ? `(${numbers})` : ''), null: 'NULL', ...more };
}

// SQLite reads a declaration only for its affinity. A name that contains TEXT keeps it from turning text into numbers.
export const types: readonly TypeMapping[] = [
  named(['boolean', 'bool'], { kind: 'boolean' }),
  named(['smallint', 'tinyint', 'int2'], integer(16)),
  named(['int', 'mediumint', 'int4'], integer(32)),
  named(['bigint', 'integer', 'int8'], integer(64)),
  named(['numeric', 'decimal', 'number', 'money'], decimal, {
    parameters: ['precision', 'scale'],
    upTo: { precision: 15 },
    loses: 'Stored as an integer or a double. A value that a double would round is refused.',
  }),
  named(['decimal_text'], decimal, {
    parameters: ['precision', 'scale'],
    compare: 'CAST({} AS NUMERIC)',
    loses: 'Stored as text, so it sorts as text.',
  }),
  { native: [], logical: decimal, create: 'DECIMAL_TEXT', null: 'NULL', compare: 'CAST({} AS NUMERIC)' },
  named(['real', 'double', 'double precision', 'float'], float, { loses: 'The sign of zero. NaN is refused.' }),
  named(['char', 'character', 'nchar'], { ...text, fixed: true }, { parameters: ['length'], instant }),
  named(['varchar', 'nvarchar', 'character varying', 'varying character'], text, { parameters: ['length'], instant }),
  named(['text', 'clob'], text, { instant }),
  named(['blob'], { kind: 'binary' }, { write: 'unhex(substr({}, 3))', constant: (text) => `x'${text.slice(2)}'` }),
  named(['bit_text'], { kind: 'bits', fixed: true }, { parameters: ['length'] }),
  named(['date'], moment('date'), { instant }),
  named(['time'], { kind: 'time', precision: 6, holds: ['beyond-day'] }, { otherwise: true }),
  named(['datetime', 'timestamp'], moment('timestamp'), { instant, otherwise: true }),
  named(['timestamptz', 'timestamp with time zone'], moment('timestamptz'), {
    constant: (text) => `'${text.replace(/\+00$/, '+00:00')}'`,
    instant,
    otherwise: true,
    loses: "Stored in UTC with `+00:00`, which SQLite's date functions read.",
  }),
  named(['duration_text'], { kind: 'interval', precision: 6, holds: ['infinity'] }, { otherwise: true }),
  named(['json_text', 'json'], { kind: 'json' }),
  named(['uuid'], { kind: 'uuid' }),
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
