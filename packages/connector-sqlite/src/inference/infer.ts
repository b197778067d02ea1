import { type Column, canonicalizer, type LogicalType } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';
import { affinityOf, declaredType } from '../dialect/types.js';
import type { Undecided } from '../engine/engine.js';
import type { Scanner } from './scanner.js';

// A column's values are graded against a ladder of types that starts at the declared one. Grade 2n means canonical
// for rung n, and 2n + 1 the same value in another spelling. A column's grade is the worst of its values.
const OFF_THE_LADDER = 99;

/** A double of this size has no fraction, so adding it rounds. */
const ROUNDER = 2 ** 52 + 2 ** 51;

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
    for (const [i, canonicalize] of rungs.entries()) {
      if (i < rungs.length - 1 && ZONED.test(text)) continue;
      const canonical = canonicalize(text);
      if (canonical !== undefined) return 2 * i + (canonical === text ? 0 : 1);
    }
    return OFF_THE_LADDER;
  };
}

/** SQL that grades a value that is not NULL. `slow` leaves a text to be graded in JavaScript. */
export function gradeSql(x: string, type: LogicalType, declared: string, slow: string): string {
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

/**
 * SQL that is true for the usual values of grade 0, and never true or NULL for a value of another grade. It spares
 * them `gradeSql`, and does without functions where it can, since each call costs as much as several operators.
 */
export function usualSql(name: string, type: LogicalType, declared: string): string | undefined {
  // Without its affinity, a value compares by its storage class first: numbers, then text, then blobs.
  const x = `+${name}`;
  // Only integers divide without a fraction.
  const integer = (least: bigint, most: bigint): string =>
    `${x} BETWEEN ${least} AND ${most} AND (${x} * 0 + 1) / 2 = 0`;
  switch (type.kind) {
    case 'boolean':
      return integer(0n, 1n);
    case 'integer': {
      const limit = 2n ** BigInt((type.bits ?? 64) - 1);
      return integer(-limit, limit - 1n);
    }
    case 'decimal': {
      const { precision = Infinity, scale = 0 } = type;
      if (precision < 1 || precision > 15 || scale > precision || affinityOf(declared) === 'text') return undefined;
      const most = `${'9'.repeat(precision - scale)}.${'9'.repeat(scale)}`;
      return `${x} BETWEEN -${most} AND ${most} AND ${x} = (${x} * 1e${scale} + ${ROUNDER} - ${ROUNDER}) / 1e${scale}`;
    }
    case 'float':
      return `typeof(${name}) = 'real'`;
    case 'binary':
      return `typeof(${name}) = 'blob'`;
    case 'text': {
      if (type.length === undefined) return `typeof(${name}) = 'text'`;
      const short = `${x} BETWEEN ' !' AND char(1114111) AND octet_length(${name}) <= ${type.length}`;
      return type.fixed && type.length > 1 ? `${short} AND substr(${x}, -1) <> ' '` : short;
    }
    case 'date':
      return `${x} > '0001-' AND date(${x}) IS ${x} COLLATE BINARY`;
    default:
      return undefined;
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
export async function inferTypes(
  scanner: Scanner,
  queries: readonly string[],
  columns: readonly Column[],
): Promise<Column[]> {
  const names = columns.map((column) => dialect.quote(column.name));
  const ladders = columns.map((column) => ladderOf(declaredType(column.native?.sql ?? '').type));
  const graders = ladders.map(grader);
  const grades = columns.map(() => 0);
  const gradeUndecided = ({ places, texts }: Undecided): void => {
    for (const [n, i] of places.entries())
      if (grades[i] !== OFF_THE_LADDER) grades[i] = Math.max(grades[i], graders[i](texts[n]));
  };
  const across = async (aggregates: string[]): Promise<unknown[][]> => {
    const rows: unknown[][] = [];
    for (const query of queries) rows.push(...(await scanner.across(aggregates, query, gradeUndecided)));
    return rows;
  };

  const graded = await across(
    columns.map((column, i) => {
      const [x, [type], declared] = [names[i], ladders[i], column.native?.sql ?? ''];
      const cases = gradeSql(x, type, declared, `rowferry_doubt(${i}, ${x})`);
      const usual = usualSql(x, type, declared);
      const unusual = usual ? `NOT (${usual})` : `${x} IS NOT NULL`;
      return `max(CASE WHEN ${x} IS NULL THEN 0 ${cases} ELSE ${OFF_THE_LADDER} END) FILTER (WHERE ${unusual})`;
    }),
  );
  for (const row of graded) for (const [i, grade] of row.entries()) grades[i] = Math.max(grades[i], Number(grade));
  const belied = columns.map((_, i) => i).filter((i) => grades[i] === OFF_THE_LADDER);
  const classOf = (x: string): string =>
    `iif(typeof(${x}) = 'integer' AND ${x} NOT BETWEEN -9007199254740992 AND 9007199254740992, 'huge', typeof(${x}))`;
  const stored =
    belied.length > 0 ? await across(belied.map((i) => `group_concat(DISTINCT ${classOf(names[i])})`)) : [];

  return columns.map((column, i) => {
    const [declared] = ladders[i];
    const plain = { ...column, check: undefined };
    if (grades[i] === 0) return { ...plain, type: declared.kind === 'mixed' ? TEXT : declared };
    const other = declared.kind === 'mixed' || grades[i] === 1 ? plain : { ...plain, declared };
    if (grades[i] !== OFF_THE_LADDER) return { ...other, type: TEXT, portable: ladders[i][grades[i] >> 1] };
    const classes = new Set(stored.flatMap((row) => String(row[belied.indexOf(i)]).split(',')));
    return { ...other, ...byStorage(classes, declared) };
  });
}
