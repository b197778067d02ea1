import type { NativeType } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { askEach } from './each.js';

type Requirement = NonNullable<NativeType['requires']>[number];

/** Smaller object ids belong to PostgreSQL itself. */
export const FIRST_USER_OID = 16384;

export const notOfExtension = (oid: string): string =>
  `NOT EXISTS (SELECT FROM pg_depend WHERE objid = ${oid} AND deptype = 'e')`;

/** Whether a part of the domain `t` needs something that a user has made, besides the type under it. */
const needsMore = (catalogue: string, oid: string): string => `EXISTS (
  SELECT FROM pg_depend p WHERE (p.classid, p.objid) = ('${catalogue}'::regclass, ${oid}) AND p.refobjid >= ${FIRST_USER_OID}
  AND p.refobjid NOT IN (t.oid, t.typbasetype, t.typnamespace, t.typcollation) AND ${notOfExtension('p.refobjid')}
  AND p.refobjid NOT IN (SELECT unnest(ARRAY[typarray, typelem, typbasetype]) FROM pg_type WHERE oid = t.typbasetype))`;

const KEEPS_DEFAULT = `NOT ${needsMore('pg_type', 't.oid')} AND t.typdefault NOT LIKE '%)::regclass%'`;
const KEEPS_CHECK = `k.convalidated AND NOT ${needsMore('pg_constraint', 'k.oid')}`;
const OWN_COLLATION = 't.typcollation <> (SELECT typcollation FROM pg_type WHERE oid = t.typbasetype)';
/** The name of the domain's collation, if every server has it. */
const COMMON_COLLATION = `(SELECT collname FROM pg_collation
  WHERE oid = t.typcollation AND oid < ${FIRST_USER_OID} AND collname IN ('C', 'POSIX', 'default'))`;

/** Kind and name of each part of the type `t` that the statement which creates it leaves out. */
export const TYPE_PARTS_LEFT = `
  SELECT 'domain default', t.typname::text WHERE t.typdefault IS NOT NULL AND NOT (${KEEPS_DEFAULT})
  UNION ALL SELECT 'domain check', conname FROM pg_constraint k WHERE contypid = t.oid AND contype = 'c' AND NOT (${KEEPS_CHECK})
  UNION ALL SELECT 'collation', t.typname WHERE ${OWN_COLLATION} AND ${COMMON_COLLATION} IS NULL OR EXISTS (
    SELECT FROM pg_attribute JOIN pg_type part ON part.oid = atttypid WHERE attrelid = t.typrelid AND attcollation <> part.typcollation)
  UNION ALL SELECT 'range options', t.typname FROM pg_range JOIN pg_type part ON part.oid = rngsubtype JOIN pg_opclass o ON o.oid = rngsubopc
    WHERE rngtypid = t.oid AND (rngcanonical <> 0 OR rngsubdiff <> 0 OR rngcollation <> part.typcollation OR NOT opcdefault)`;

/** A type's name, the statement that creates it, and the types that it is made of. */
const DEFINITIONS = `
  SELECT format_type(t.oid, NULL),
    CASE WHEN NOT ${notOfExtension('t.oid')} THEN NULL
    WHEN t.typtype = 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', format_type(t.oid, NULL),
      (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
    WHEN t.typtype = 'd' THEN concat_ws(' ', 'CREATE DOMAIN', format_type(t.oid, NULL), 'AS', format_type(t.typbasetype, t.typtypmod),
      CASE WHEN ${OWN_COLLATION} THEN 'COLLATE pg_catalog.' || quote_ident(${COMMON_COLLATION}) END,
      CASE WHEN ${KEEPS_DEFAULT} THEN 'DEFAULT ' || pg_get_expr(t.typdefaultbin, 0) END, CASE WHEN t.typnotnull THEN 'NOT NULL' END,
      (SELECT string_agg(format('CONSTRAINT %I %s', conname, pg_get_constraintdef(k.oid)), ' ' ORDER BY conname) FROM pg_constraint k
       WHERE contypid = t.oid AND contype = 'c' AND ${KEEPS_CHECK}))
    WHEN t.typtype = 'c' THEN format('CREATE TYPE %s AS (%s)', format_type(t.oid, NULL),
      (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
       FROM pg_attribute WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped))
    WHEN t.typtype = 'r' THEN format('CREATE TYPE %s AS RANGE (SUBTYPE = %s)', format_type(t.oid, NULL),
      (SELECT format_type(rngsubtype, NULL) FROM pg_range WHERE rngtypid = t.oid))
    END,
    to_json(ARRAY[t.typelem, t.typbasetype]
      || ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = t.typrelid AND attnum > 0 AND NOT attisdropped)
      || ARRAY(SELECT rngsubtype FROM pg_range WHERE rngtypid = t.oid)
      || ARRAY(SELECT refobjid FROM pg_depend
               WHERE t.typtype = 'm' AND classid = 'pg_type'::regclass AND objid = t.oid AND refclassid = classid))
  FROM pg_type t`;

const OWN_TYPES = `t.typnamespace = (SELECT oid FROM pg_namespace WHERE nspname = coalesce($1, current_schema()))
  AND (t.typtype IN ('e', 'd', 'r') OR t.typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c'))`;

/** The name of each enum, domain, composite and range of the schema `$1`, and the statement that creates it. */
export const TYPES = `${DEFINITIONS} WHERE ${OWN_TYPES} ORDER BY 1`;

/** The bare names of those types, each with its labels if it is an enum. */
export const TYPE_NAMES = `
  SELECT typname, (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)
  FROM pg_type t WHERE ${OWN_TYPES}`;

/** The enums, domains, composites and ranges that a type is made of, parts first. An extension's types are left out. */
export async function requirementsOf(ask: Ask, oid: string): Promise<Requirement[]> {
  if (Number(oid) < FIRST_USER_OID) return [];
  const [[name, create, parts] = []] = await ask(`${DEFINITIONS} WHERE t.oid = $1`, [oid]);
  const found: Requirement[] = [];
  for (const part of JSON.parse(parts ?? '[]') as string[]) found.push(...(await requirementsOf(ask, part)));
  return name && create ? [...found, { name, create }] : found;
}

/** The schema of the type `$1` if that is missing, and whether the type is. */
const MISSING = `
  SELECT CASE WHEN cardinality(part) = 2 AND to_regnamespace(quote_ident(part[1])) IS NULL THEN quote_ident(part[1]) END,
    to_regtype($1) IS NULL
  FROM parse_ident($1) AS part`;

export async function createTypes(ask: Ask, types: readonly Requirement[]): Promise<string[]> {
  // What something else has come to use meanwhile stays.
  const dropping = (what: string): string =>
    `DO ${dialect.literal(`BEGIN DROP ${what}; EXCEPTION WHEN dependent_objects_still_exist OR undefined_object THEN NULL; END`)}`;
  const missing = await askEach(types, async ({ name }) => (await ask(MISSING, [name]))[0]);
  const schemas = new Set(missing.flatMap(([schema]) => schema ?? []));
  const created = types.filter((_, i) => missing[i][1] === 't');
  const statements = [
    ...[...schemas].map((schema) => `CREATE SCHEMA ${schema}`),
    ...created.map(({ create }) => create),
  ];
  await askEach(statements, (sql) => ask(sql));
  const objects = [...[...schemas].map((schema) => `SCHEMA ${schema}`), ...created.map(({ name }) => `TYPE ${name}`)];
  return objects.reverse().map(dropping);
}
