import { type Counter, quoteTable, type TableName } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { GREATEST, type Sequence } from '../dialect/sequence.js';
import { drawnOn, IS_COUNTER, IS_OWNED, JOIN_SEQUENCE } from './sequences.js';

const may = (right: string): string =>
  `has_sequence_privilege(seqrelid, '${right}') AND has_schema_privilege((SELECT relnamespace FROM pg_class WHERE oid = seqrelid), 'USAGE')`;

/** With only USAGE, the position shows once a number has been drawn. */
const COUNTERS = `
  SELECT attname, seqrelid::regclass::text, ${may('SELECT')}, json_strip_nulls(json_build_object(
    'identity', attidentity, 'type', format_type(seqtypid, NULL), 'start', seqstart::text, 'increment', seqincrement::text,
    'min', seqmin::text, 'max', seqmax::text, 'cache', seqcache::text, 'cycle', seqcycle, 'called', true,
    'last', CASE WHEN has_sequence_privilege(seqrelid, 'USAGE, SELECT') THEN pg_sequence_last_value(seqrelid)::text END,
    'owned', ${IS_OWNED}))
  FROM pg_attribute a LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum) ${JOIN_SEQUENCE}
  WHERE attrelid = $1::regclass AND ${IS_COUNTER} AND seqrelid IS NOT NULL`;

function counterOf(sequence: Sequence & { min: string; max: string }): Counter {
  const { last, called, cycle } = sequence;
  const [step, min, max] = [sequence.increment, sequence.min, sequence.max].map(BigInt);
  const greatest = GREATEST.get(sequence.type) as bigint;
  const [usualMin, usualMax] = step > 0n ? [1n, greatest] : [-greatest - 1n, -1n];
  const details = {
    ...sequence,
    min: min === usualMin ? undefined : sequence.min,
    max: max === usualMax ? undefined : sequence.max,
  };
  const native = { dialect: dialect.name, details };
  if (last === undefined) return { hidden: true, native };
  let next = BigInt(last) + (called ? step : 0n);
  if (cycle && (next > max || next < min)) next = step > 0n ? min : max;
  return { next: next > 0n ? String(next) : undefined, native };
}

export async function describeCounters(ask: Ask, table: TableName): Promise<Map<string, Counter>> {
  const counters = new Map<string, Counter>();
  for (const [column, name, readable, json] of (await ask(COUNTERS, [quoteTable(dialect, table)])) as string[][]) {
    const sequence = JSON.parse(json);
    if (sequence.last === undefined && readable === 't') {
      const [[last, called]] = await ask(`SELECT last_value, is_called FROM ${name}`);
      Object.assign(sequence, { last, called: called === 't' });
    }
    counters.set(column, counterOf(sequence));
  }
  return counters;
}

const SEQUENCE_FACTS = `attrelid::regclass::text, attname, format_type(coalesce(nullif(typbasetype, 0), atttypid), NULL),
  seqrelid::regclass::text, seqincrement, seqmin, seqmax, seqcycle,
  ${may('UPDATE')} AND ${may('SELECT')} AND has_column_privilege(attrelid, attnum, 'SELECT')`;

const OWNED = `classid = refclassid AND deptype IN ('i', 'a') AND (refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, attrelid, attnum)`;

/**
 * Each column of numbers with the sequence that it owns, if any, and whether it may draw on others. This takes a
 * fraction of the time to plan that the full search does, which counts in a copy of many small tables.
 */
const OWN_SEQUENCES = `
  SELECT ${SEQUENCE_FACTS}, typtype = 'd' OR pg_get_viewdef(attrelid) IS NOT NULL OR atthasdef AND (
    SELECT sql ~ 'regclass|nextval' AND sql <> format('nextval(%L::regclass)', seqrelid::regclass)
    FROM pg_attrdef, pg_get_expr(adbin, adrelid) AS sql WHERE (adrelid, adnum) = (attrelid, attnum))
  FROM pg_attribute JOIN pg_type t ON t.oid = atttypid AND typcategory = 'N'
  LEFT JOIN pg_sequence ON seqrelid = ANY (ARRAY(SELECT objid FROM pg_depend WHERE ${OWNED}))
  WHERE attrelid = $1::regclass AND attnum > 0`;

/** The sequences that columns own, and those behind their defaults and their domains' defaults, under a view too. */
const ALL_SEQUENCES = `
  WITH RECURSIVE relations(oid) AS (
    SELECT $1::regclass::oid
    UNION SELECT refobjid FROM relations JOIN pg_rewrite r ON ev_class = relations.oid AND ev_type = '1'
    JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass))
  SELECT ${SEQUENCE_FACTS}
  FROM pg_attribute JOIN pg_type t ON t.oid = atttypid AND typcategory = 'N'
  LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum)
  JOIN pg_sequence ON seqrelid = ANY (ARRAY(
    SELECT objid FROM pg_depend WHERE ${OWNED}
    UNION ${drawnOn('pg_attrdef', 'd.oid', 'pg_get_expr(adbin, adrelid)')}
    UNION ${drawnOn('pg_type', 'CASE WHEN d.oid IS NULL THEN t.oid END', 'CASE WHEN d.oid IS NULL THEN typdefault END')}))
  WHERE attrelid = ANY (ARRAY(TABLE relations)) AND attnum > 0`;

async function sequencesOf(ask: Ask, table: TableName): Promise<string[][]> {
  const name = quoteTable(dialect, table);
  const own = await ask(OWN_SEQUENCES, [name]);
  const rows = own.some((row) => row.at(-1) === 't') ? await ask(ALL_SEQUENCES, [name]) : own;
  return rows.filter(([, , , sequence]) => sequence !== null) as string[][];
}

/** A sequence only ever moves on, since other tables may share it, and by whole steps, since other servers may have the numbers between. */
export async function advanceCounters(
  ask: Ask,
  table: TableName,
  columns: readonly string[],
  positions: ReadonlyMap<string, string> = new Map(),
): Promise<string[]> {
  const warnings: string[] = [];
  for (const row of await sequencesOf(ask, table)) {
    const [owner, column, type, sequence, step, min, max, cycle, allowed] = row;
    if (!columns.includes(column)) continue;
    if (allowed !== 't') {
      warnings.push(
        `This user may not move the sequence ${sequence}, so it may hand out ids that ${table.name}.${column} now holds.`,
      );
      continue;
    }
    const [sign, extreme] = BigInt(step) > 0n ? [1n, 'max'] : [-1n, 'min'];
    const position = positions.get(column);
    const drawn = position === undefined ? undefined : BigInt(position) - sign;
    const beyond = drawn !== undefined && sign > 0n && (drawn > BigInt(max) || drawn > (GREATEST.get(type) ?? drawn));
    if (beyond)
      warnings.push(
        `The source's next id, ${position}, is out of range for ${table.name}.${column}, which goes on from its own.`,
      );
    const known = drawn === undefined || beyond ? undefined : String(drawn * sign);
    // One that starts over is meant to be behind the ids that it has handed out.
    const loaded =
      cycle === 't' && known
        ? 'NULL'
        : `(SELECT ${sign} * ${extreme}(${dialect.quote(column)})::numeric FROM ${owner})`;
    // `taken` is the furthest number that must not be handed out, times the sign of the step.
    const moved = ask(
      `SELECT setval($1::regclass, greatest(${min}, least(${max}, next + div(taken - ${sign} * next, abs(${step}::numeric)) * ${step}))::bigint)
       FROM (SELECT last_value + is_called::int * ${step}::numeric AS next, greatest(${loaded}, $2::numeric) AS taken FROM ${sequence}) AS s
       WHERE taken >= ${sign} * next`,
      [sequence, known ?? null],
    );
    // If it fails, so does the transaction's next statement, with this error.
    moved.catch(() => {});
  }
  return warnings;
}
