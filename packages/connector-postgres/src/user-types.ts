import type { NativeType } from '@rowferry/core/connector';
import { dialect } from './dialect.js';
import type { Ask } from './introspect.js';

type Requirement = NonNullable<NativeType['requires']>[number];

/** Smaller object ids belong to PostgreSQL itself. */
export const FIRST_USER_OID = 16384;

/** A type's name, the statement that creates it, and the types that it is made of. */
const DEFINITION = `
  SELECT format_type(t.oid, NULL),
    CASE WHEN EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_type'::regclass AND objid = t.oid AND deptype = 'e') THEN NULL
    WHEN t.typtype = 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', format_type(t.oid, NULL),
      (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
    WHEN t.typtype = 'd' THEN format('CREATE DOMAIN %s AS %s%s %s', format_type(t.oid, NULL),
      format_type(t.typbasetype, t.typtypmod), CASE WHEN t.typnotnull THEN ' NOT NULL' END,
      (SELECT string_agg(pg_get_constraintdef(oid), ' ' ORDER BY oid) FROM pg_constraint
       WHERE contypid = t.oid AND contype = 'c' AND convalidated))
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
  FROM pg_type t WHERE t.oid = $1`;

/** The enums, domains, composites and ranges that a type is made of, parts first. An extension's types are left out. */
export async function requirementsOf(ask: Ask, oid: string): Promise<Requirement[]> {
  if (Number(oid) < FIRST_USER_OID) return [];
  const [[name, create, parts] = []] = await ask(DEFINITION, [oid]);
  const found: Requirement[] = [];
  for (const part of JSON.parse(parts ?? '[]') as string[]) found.push(...(await requirementsOf(ask, part)));
  return name && create ? [...found, { name, create }] : found;
}

export async function createTypes(ask: Ask, types: readonly Requirement[]): Promise<string[]> {
  const undo: string[] = [];
  // What something else has come to use meanwhile stays.
  const dropping = (what: string): string =>
    `DO ${dialect.literal(`BEGIN DROP ${what}; EXCEPTION WHEN dependent_objects_still_exist OR undefined_object THEN NULL; END`)}`;
  for (const { name, create } of types) {
    const [[schema] = []] = await ask(
      `SELECT quote_ident(part[1]) FROM parse_ident($1) AS part WHERE cardinality(part) = 2 AND to_regnamespace(quote_ident(part[1])) IS NULL`,
      [name],
    );
    if (schema) {
      await ask(`CREATE SCHEMA ${schema}`);
      undo.unshift(dropping(`SCHEMA ${schema}`));
    }
    if ((await ask('SELECT 1 WHERE to_regtype($1) IS NOT NULL', [name])).length > 0) continue;
    await ask(create);
    undo.unshift(dropping(`TYPE ${name}`));
  }
  return undo;
}
