import { type Column, canonicalizer, type LogicalType } from '@rowferry/core/connector';
import type { Database } from 'better-sqlite3';
import { dialect } from './dialect.js';
import { affinityOf, declaredType } from './types.js';

// A column's values are graded against a ladder of types that starts at the declared one. Grade 2n means canonical
// for rung n, and 2n + 1 the same value in another spelling. A column's grade is the worst of its values.
const OFF_THE_LADDER = 99;

const TEXT: LogicalType = { kind: 'text', holds: ['nul'] };
const ZONED = /:\d\d(?:\.\d+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)(?: BC)?$/;

function ladderOf(type: LogicalType): LogicalType[] {
  const timed = (kind: 'timestamp' | 'timestamptz'): LogicalType => ({ ...type, kind, precision: 6 });
  if (type.kind === 'date') return [type, timed('timestamp'), timed('timestamptz')];
  return type.kind === 'timestamp' ? [type, timed('timestamptz')] : [type];
}

function grader(ladder: readonly LogicalType[]): (text: string) => number {
  const rungs = ladder.map(canonicalizer);
  return (text) => {
    for (const [i, spell] of rungs.entries()) {
      if (i < rungs.length - 1 && ZONED.test(text)) continue;
      const canonical = spell(text);
      if (canonical !== undefined) return 2 * i + (canonical === text ? 0 : 1);
    }
    return OFF_THE_LADDER;
  };
}

/** SQL that grades a value that is not NULL. `slow` grades text in JavaScript. */
function gradeSql(x: string, type: LogicalType, declared: string, slow: string): string {
  const unless = (fits: string): string => `WHEN ${fits} THEN 0`;
  const asText = `WHEN typeof(${x}) = 'text' THEN ${slow}`;
  switch (type.kind) {
    case 'boolean':
      return unless(`typeof(${x}) = 'integer' AND ${x} IN (0, 1)`);
    case 'integer': {
      const limit = 2 ** ((type.bits ?? 64) - 1);
      return unless(
        `typeof(${x}) = 'integer'${type.bits === 64 ? '' : ` AND ${x} BETWEEN ${-limit} AND ${limit - 1}`}`,
      );
    }
    case 'decimal': {
      if (affinityOf(declared) === 'text') return asText;
      const odd = unless(`${x} IN ('NaN', 'Infinity', '-Infinity')`);
      if (type.precision === undefined) return `${unless(`typeof(${x}) IN ('integer', 'real')`)} ${odd}`;
      const [limit, unit] = [`1e${type.precision - (type.scale ?? 0)}`, `1e${type.scale ?? 0}`];
      const exact = `(typeof(${x}) = 'integer' OR (typeof(${x}) = 'real' AND round(${x} * ${unit}) / ${unit} = ${x}))`;
      return `${unless(`${x} > -${limit} AND ${x} < ${limit} AND ${exact}`)} ${odd}`;
    }
    case 'float':
      return unless(`typeof(${x}) = 'real'`);
    case 'text': {
      const short =
        type.length === undefined
          ? ''
          : ` AND (octet_length(${x}) <= ${type.length} OR (length(${x}) <= ${type.length} AND NOT instr(${x}, char(0))))`;
      return unless(`typeof(${x}) = 'text'${short}${type.fixed ? ` AND substr(${x}, -1) <> ' '` : ''}`);
    }
    case 'binary':
      return unless(`typeof(${x}) = 'blob'`);
    case 'date':
    case 'timestamp':
      // The modifier makes SQLite carry a day that the month lacks over into the next.
      return `${unless(`${type.kind === 'date' ? 'date' : 'datetime'}(${x}, '+0 days') = ${x} AND ${x} > '0001-'`)} ${asText}`;
    case 'mixed':
      return '';
    default:
      return asText;
  }
}

/** The type of a column whose values belie its declaration, by the storage classes in it. */
function byStorage(classes: ReadonlySet<string>, declared: LogicalType): Pick<Column, 'type' | 'portable'> {
  const only = (...allowed: string[]): boolean =>
    [...classes].every((found) => found === 'null' || allowed.includes(found));
  const float: LogicalType = { kind: 'float', bits: 64, holds: ['infinity'] };
  const decimal: LogicalType = { kind: 'decimal', holds: ['infinity'] };
  if (only('text')) return { type: TEXT };
  if (only('blob')) return { type: { kind: 'binary' } };
  if (declared.kind === 'decimal' && only('integer', 'huge', 'real')) return { type: decimal };
  if (only('integer', 'huge')) return { type: { kind: 'integer', bits: 64 } };
  if (only('real')) return { type: float };
  const portable = only('integer', 'real')
    ? float
    : only('integer', 'huge', 'real')
      ? decimal
      : classes.has('blob')
        ? { kind: 'binary' as const }
        : TEXT;
  return { type: { kind: 'mixed', holds: ['nul', 'infinity'] }, portable };
}

/** Gives each column the type that its values have. It takes one pass over the rows, and another if a declaration is wrong. */
export function inspect(db: Database, queries: readonly string[], columns: readonly Column[]): Column[] {
  const names = columns.map((column) => dialect.quote(column.name));
  const ladders = columns.map((column) => ladderOf(declaredType(column.native?.sql ?? '').type));
  const graders = ladders.map(grader);
  db.function('rowferry_grade', { deterministic: true }, (i, text) => graders[i as number](text as string));
  const across = (list: string[]): unknown[][] =>
    queries.map(
      (query) =>
        db
          .prepare(`SELECT ${list.join(', ')} FROM (${query})`)
          .raw()
          .get() as unknown[],
    );

  const graded = across(
    columns.map((column, i) => {
      const cases = gradeSql(names[i], ladders[i][0], column.native?.sql ?? '', `rowferry_grade(${i}, ${names[i]})`);
      return `max(CASE WHEN ${names[i]} IS NULL THEN 0 ${cases} ELSE ${OFF_THE_LADDER} END)`;
    }),
  );
  const grades = columns.map((_, i) => graded.reduce((worst, row) => Math.max(worst, Number(row[i])), 0));
  const belied = columns.map((_, i) => i).filter((i) => grades[i] === OFF_THE_LADDER);
  const classOf = (x: string): string =>
    `iif(typeof(${x}) = 'integer' AND ${x} NOT BETWEEN -9007199254740992 AND 9007199254740992, 'huge', typeof(${x}))`;
  const stored = belied.length > 0 ? across(belied.map((i) => `group_concat(DISTINCT ${classOf(names[i])})`)) : [];

  return columns.map((column, i) => {
    const [declared] = ladders[i];
    const plain = { ...column, check: undefined };
    if (grades[i] === 0) return { ...plain, type: declared.kind === 'mixed' ? TEXT : declared };
    if (grades[i] !== OFF_THE_LADDER) return { ...plain, type: TEXT, portable: ladders[i][grades[i] >> 1] };
    const classes = new Set(stored.flatMap((row) => String(row[belied.indexOf(i)]).split(',')));
    return { ...plain, ...byStorage(classes, declared) };
  });
}
