import { type Expression, type Index, SchemaDetails } from '@rowferry/core/connector';
import type { Ask } from './introspect.js';
import { FIRST_USER_OID } from './user-types.js';

const TABLES = `pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace AND nspname = coalesce($1, current_schema())
  AND c.relname = coalesce($2, c.relname) AND c.relkind IN ('r', 'p') AND NOT c.relispartition`;

/** Whether an object needs a routine, operator, sequence or collation that a user has made. */
const dependent = (catalogue: string, oid: string): string => `EXISTS (
  SELECT FROM pg_depend p WHERE (p.classid, p.objid) = ('${catalogue}'::regclass, ${oid}) AND p.refobjid >= ${FIRST_USER_OID}
  AND p.refobjid <> c.oid AND p.refclassid NOT IN ('pg_type'::regclass, 'pg_constraint'::regclass))`;

const COLUMNS = `
  SELECT c.relname, attname, col_description(c.oid, attnum), pg_get_expr(adbin, adrelid), ${dependent('pg_attrdef', 'd.oid')}, attnotnull
  FROM ${TABLES} JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
  LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum)`;

const INDEXES = `
  SELECT c.relname, i.relname, indisunique, pg_get_expr(indpred, indrelid), ${dependent('pg_class', 'i.oid')},
    pg_get_indexdef(i.oid), format(' %s.%I USING ', quote_ident(nspname), c.relname),
    (SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conrelid = c.oid AND conindid = i.oid AND contype IN ('u', 'x')),
    CASE WHEN amname = 'btree' AND indexprs IS NULL AND NOT indisexclusion THEN
      (SELECT json_agg(json_build_object('name', attname, 'descending', indoption[place - 1] & 1 = 1) ORDER BY place)
       FROM unnest((indkey::int2[])[0:indnkeyatts - 1]) WITH ORDINALITY AS k(number, place)
       JOIN pg_attribute ON attrelid = c.oid AND attnum = number) END
  FROM ${TABLES} JOIN pg_index ON indrelid = c.oid AND indisvalid AND NOT indisprimary
  JOIN pg_class i ON i.oid = indexrelid JOIN pg_am ON pg_am.oid = i.relam ORDER BY 1, 2`;

const CHECKS = `
  SELECT c.relname, conname, pg_get_expr(conbin, conrelid), ${dependent('pg_constraint', 'k.oid')}
  FROM ${TABLES} JOIN pg_constraint k ON conrelid = c.oid AND contype = 'c' ORDER BY 1, 2`;

const notOfExtension = (oid: string): string =>
  `NOT EXISTS (SELECT FROM pg_depend WHERE objid = ${oid} AND deptype = 'e')`;

const OTHERS = `
  WITH here AS (SELECT oid FROM pg_namespace WHERE nspname = coalesce($1, current_schema()))
  SELECT CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' WHEN 'f' THEN 'foreign table' ELSE 'sequence' END,
    relname::text, NULL::text
  FROM pg_class c WHERE relnamespace IN (TABLE here) AND relkind IN ('v', 'm', 'f', 'S') AND ${notOfExtension('c.oid')}
    AND NOT (relkind = 'S' AND EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = ('pg_class'::regclass, c.oid) AND deptype IN ('a', 'i')))
  UNION ALL SELECT 'routine', proname, NULL FROM pg_proc p WHERE pronamespace IN (TABLE here) AND ${notOfExtension('p.oid')}
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = ('pg_proc'::regclass, p.oid) AND deptype = 'i')
  UNION ALL SELECT 'extension', extname, NULL FROM pg_extension WHERE extname <> 'plpgsql'
  UNION ALL SELECT 'schema', nspname, NULL FROM pg_namespace n WHERE oid NOT IN (TABLE here) AND nspname !~ '^(pg_|information_schema$)'
    AND oid IN (SELECT relnamespace FROM pg_class WHERE relkind IN ('r', 'p'))
  UNION ALL SELECT 'trigger', tgname, c.relname FROM ${TABLES} JOIN pg_trigger ON tgrelid = c.oid AND NOT tgisinternal
  UNION ALL SELECT 'rule', rulename, c.relname FROM ${TABLES} JOIN pg_rewrite ON ev_class = c.oid
  UNION ALL SELECT 'policy', polname, c.relname FROM ${TABLES} JOIN pg_policy ON polrelid = c.oid
  UNION ALL SELECT 'grants', c.relname, c.relname FROM ${TABLES} WHERE cardinality(relacl) > 1
  UNION ALL SELECT CASE relkind WHEN 'p' THEN 'partitioning' ELSE 'inheritance' END, c.relname, c.relname FROM ${TABLES}
    WHERE relkind = 'p' OR c.oid IN (SELECT inhparent FROM pg_inherits)
  UNION ALL SELECT 'collation', attname, c.relname FROM ${TABLES} JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
    JOIN pg_type t ON t.oid = atttypid AND attcollation <> typcollation
  ORDER BY 1, 2`;

const TYPE_NAME = String.raw`(?:character varying|double precision|bit varying|time(?:stamp)? with(?:out)? time zone|(?:"[^"]*"|\w+)(?:\.(?:"[^"]*"|\w+))?)`;
/** A quoted name, a string with its cast, or a cast that changes no value. */
const CAST = new RegExp(
  String.raw`("(?:[^"]|"")*")|('(?:[^']|'')*'|NULL)(?:::(${TYPE_NAME}(?:\[\])?))?|::(?:text|numeric|bigint|bpchar|character varying|double precision)(?:\[\])?(?![\w(])`,
  'g',
);

function expression(sql: string, dependsOnMore: string): Expression {
  const standard = sql
    .replace(CAST, (_, name?: string, text?: string, type = '') => {
      if (text === undefined) return name ?? '';
      if (type === 'bytea') return `x'${text.slice(3)}`;
      return /^(?:integer|bigint|numeric)$/.test(type) && /^'-?[\d.]+'$/.test(text) ? text.slice(1, -1) : text;
    })
    .replace(
      /'(?:[^']|'')*'|(= ANY|<> ALL) \(\(?ARRAY\[((?:'(?:[^']|'')*'|[^\]'])*)\]\)?\)/g,
      (whole, test?: string, list?: string) => {
        if (test === undefined) return whole;
        // The expression's own closing bracket may have been taken for that of a cast.
        const spare = !whole.includes('((ARRAY') && whole.endsWith('))') ? ')' : '';
        return `${test === '= ANY' ? '' : 'NOT '}IN (${list})${spare}`;
      },
    )
    .replace(/^(?:now\(\)|(?:CURRENT_|LOCAL)TIMESTAMP(?:\(\d\))?)$/, 'CURRENT_TIMESTAMP');
  return { sql, standard, dependent: dependsOnMore === 't' };
}

function indexOf([, name, unique, where, needsMore, definition, marker, constraint, columns]: string[]): Index {
  const rest = definition.slice(definition.indexOf(marker) + marker.length - 'USING '.length);
  const native = constraint ? { constraint } : { kind: unique === 't' ? 'UNIQUE' : '', rest };
  return {
    name,
    unique: unique === 't',
    // Elsewhere, a unique index takes any number of NULLs.
    columns: columns && !rest.includes('NULLS NOT DISTINCT') ? JSON.parse(columns) : undefined,
    where: where ? expression(where, needsMore) : undefined,
    native,
  };
}

export async function describeSchema(ask: Ask, schema: string | undefined, only?: string): Promise<SchemaDetails> {
  const rows = async (sql: string): Promise<string[][]> =>
    (await ask(sql, [schema ?? null, only ?? null])) as string[][];
  const details = new SchemaDetails();
  for (const [table, comment] of await rows(`SELECT c.relname, obj_description(c.oid, 'pg_class') FROM ${TABLES}`))
    details.of(table).comment = comment ?? undefined;
  for (const [table, name, comment, fallback, needsMore, notNull] of await rows(COLUMNS)) {
    const counter = fallback?.startsWith('nextval(') && notNull === 't';
    details.of(table).columns.set(name, {
      comment: comment ?? undefined,
      default: fallback && !counter ? expression(fallback, needsMore) : undefined,
    });
  }
  for (const row of await rows(INDEXES)) details.of(row[0]).indexes.push(indexOf(row));
  for (const [table, name, sql, needsMore] of await rows(CHECKS))
    details.of(table).checks.push({ name, condition: expression(sql, needsMore) });
  for (const [kind, name, table] of await rows(OTHERS)) details.others.push({ kind, name, table: table ?? undefined });
  return details;
}
