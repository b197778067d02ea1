/**
 * The sequences that a stored default draws on. One that it names as text has no entry in pg_depend, and to_regclass
 * would fail on a schema that this user may not use.
 */
export const drawnOn = (catalogue: string, oid: string, sql: string): string => `
  SELECT refobjid FROM pg_depend WHERE (classid, objid, refclassid) = ('${catalogue}'::regclass, ${oid}, 'pg_class'::regclass)
  UNION SELECT CASE cardinality(parts) WHEN 1 THEN to_regclass(quote_ident(parts[1]))::oid ELSE (
    SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace AND nspname = parts[cardinality(parts) - 1]
    WHERE relname = parts[cardinality(parts)]) END
  FROM regexp_matches(${sql}, $$nextval\\(\\(+'((?:[^']|'')+)'::(?:text|character varying)\\)$$, 'g') AS found,
    parse_ident(replace(found[1], '''''', ''''), false) AS parts`;

/** Joins the sequence of an identity column `a`, or the one that its default `d` draws on. */
export const JOIN_SEQUENCE = `
  LEFT JOIN LATERAL (
    SELECT * FROM pg_sequence WHERE seqrelid = ANY (ARRAY(
      SELECT objid FROM pg_depend WHERE a.attidentity <> '' AND classid = refclassid AND deptype = 'i'
        AND (refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, a.attrelid, a.attnum)
      UNION ${drawnOn('pg_attrdef', 'd.oid', 'pg_get_expr(d.adbin, d.adrelid)')}))
    ORDER BY seqrelid LIMIT 1) AS s ON true`;

/** Whether the database numbers the rows in a column `a`, whose default is `d`. */
export const IS_COUNTER = `(a.attidentity <> ''
  OR coalesce(a.attnotnull AND a.attgenerated = '' AND pg_get_expr(d.adbin, d.adrelid) LIKE 'nextval(%', false))`;

/** Whether the sequence `s` goes when the column `a` does. */
export const IS_OWNED = `EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = ('pg_class'::regclass, s.seqrelid)
  AND (refclassid, refobjid, refobjsubid) = (classid, a.attrelid, a.attnum))`;
