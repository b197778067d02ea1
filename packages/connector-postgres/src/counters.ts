import { quoteTable, type TableName } from '@rowferry/core/connector';
import { dialect } from './dialect.js';
import type { Ask } from './introspect.js';

/** The sequences behind identity columns and behind defaults, whether the column owns them or not, and under a view too. */
const SEQUENCES = `
  WITH RECURSIVE relations(oid) AS (
    SELECT $1::regclass::oid
    UNION SELECT refobjid FROM relations JOIN pg_rewrite r ON ev_class = relations.oid AND ev_type = '1'
    JOIN pg_depend ON (classid, objid, refclassid) = ('pg_rewrite'::regclass, r.oid, 'pg_class'::regclass))
  SELECT attrelid::regclass::text, attname, seqrelid::regclass::text, seqincrement > 0, seqmin, seqmax,
    has_sequence_privilege(seqrelid, 'UPDATE') AND has_sequence_privilege(seqrelid, 'SELECT')
      AND has_column_privilege(attrelid, attnum, 'SELECT')
  FROM pg_attribute JOIN pg_type t ON t.oid = atttypid AND typcategory = 'N'
  CROSS JOIN LATERAL (
    SELECT objid FROM pg_depend
    WHERE (refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, attrelid, attnum) AND classid = refclassid AND deptype = 'i'
    UNION SELECT refobjid FROM pg_attrdef d JOIN pg_depend ON (classid, objid) = ('pg_attrdef'::regclass, d.oid)
    WHERE (adrelid, adnum) = (attrelid, attnum) AND refclassid = 'pg_class'::regclass) AS used(oid)
  JOIN pg_sequence ON seqrelid = used.oid
  WHERE attrelid IN (TABLE relations)`;

/** A sequence only ever moves on, since other tables may share it. */
export async function advanceCounters(ask: Ask, table: TableName, columns: readonly string[]): Promise<string[]> {
  const name = quoteTable(dialect, table);
  const warnings: string[] = [];
  for (const [owner, column, sequence, ascending, min, max, allowed] of (await ask(SEQUENCES, [name])) as string[][]) {
    if (!columns.includes(column)) continue;
    if (allowed !== 't') {
      warnings.push(
        `This user may not move the sequence ${sequence}, so it may hand out ids that ${table.name}.${column} now holds.`,
      );
      continue;
    }
    const [extreme, beyond] = ascending === 't' ? ['max', '>='] : ['min', '<='];
    await ask(
      `SELECT setval($1::regclass, greatest(${min}, least(${max}, id))::bigint)
       FROM (SELECT ${extreme}(${dialect.quote(column)}) AS id FROM ${owner}) AS loaded, ${sequence} WHERE id ${beyond} last_value`,
      [sequence],
    );
  }
  return warnings;
}
