import type { Cell, ColumnDetails, Index, KeyDetails, Property } from '@rowferry/core/connector';
import { maskOpaque, SchemaDetails } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { askEach } from './each.js';
import { expression } from './expression.js';
import { OTHERS } from './others.js';
import { IS_COUNTER, IS_OWNED, JOIN_SEQUENCE } from './sequences.js';
import { TABLES } from './tables.js';
import { FIRST_USER_OID, TYPE_NAMES, TYPES } from './user-types.js';

/** Whether an object needs a routine, operator, sequence or collation that a user has made, or a type for which `lacked` holds. */
const dependent = (catalogue: string, oid: string, lacked = 'false'): string => `EXISTS (
  SELECT FROM pg_depend p WHERE (p.classid, p.objid) = ('${catalogue}'::regclass, ${oid}) AND p.refobjid >= ${FIRST_USER_OID}
  AND p.refobjid <> c.oid AND p.refclassid <> 'pg_constraint'::regclass AND (p.refclassid <> 'pg_type'::regclass OR ${lacked}))`;

/** Only the types of columns are created. */
const OF_NO_COLUMN = `NOT EXISTS (SELECT FROM pg_attribute o JOIN pg_type u ON u.oid = o.atttypid
  WHERE o.attrelid = c.oid AND p.refobjid IN (u.oid, u.typelem, u.typbasetype, u.typarray))`;

const settings = (options: string, prefix = ''): string =>
  `(SELECT string_agg(format('${prefix}%I = %L', option_name, option_value), ', ') FROM pg_options_to_table(${options}))`;

const TABLE_ROWS = `
  SELECT c.relname, obj_description(c.oid, 'pg_class'), c.relreplident,
    concat_ws(', ', ${settings('c.reloptions')}, ${settings('(SELECT reloptions FROM pg_class WHERE oid = c.reltoastrelid)', 'toast.')})
  FROM ${TABLES}`;

/** A sequence is a column's own if it lies in the same schema, and the column owns it or is the only one to draw on it. */
const COLUMNS = `
  SELECT c.relname, attname, col_description(c.oid, attnum), pg_get_expr(adbin, adrelid),
    ${dependent('pg_attrdef', 'd.oid', OF_NO_COLUMN)} OR pg_get_expr(adbin, adrelid) LIKE '%)::regclass%', ${IS_COUNTER}, q.relname,
    attidentity <> '' OR q.relnamespace = n.oid AND (${IS_OWNED} OR ARRAY[d.oid] = ARRAY(
      SELECT objid FROM pg_depend JOIN pg_attrdef u ON u.oid = objid JOIN pg_class w ON w.oid = u.adrelid
      WHERE (classid, refclassid, refobjid) = ('pg_attrdef'::regclass, 'pg_class'::regclass, q.oid) AND (w.oid = c.oid OR NOT w.relispartition))),
    attidentity = 'a' OR seqincrement <> 1 OR seqcycle OR seqmax NOT IN (32767, 2147483647, 9223372036854775807),
    typtype = 'd', format_type(atttypid, atttypmod),
    CASE WHEN attcollation <> typcollation THEN (SELECT collname FROM pg_collation WHERE oid = attcollation) END, attcollation >= ${FIRST_USER_OID},
    nullif(attstorage, typstorage), to_jsonb(a) ->> 'attcompression', nullif(attstattarget, -1), ${settings('attoptions')}
  FROM ${TABLES} JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped JOIN pg_type t ON t.oid = atttypid
  LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum) ${JOIN_SEQUENCE} LEFT JOIN pg_class q ON q.oid = seqrelid`;

const INDEXES = `
  SELECT c.relname, i.relname, indisprimary, indisunique, pg_get_expr(indpred, indrelid), ${dependent('pg_class', 'i.oid')},
    pg_get_indexdef(i.oid), format(' %s.%I USING ', quote_ident(nspname), c.relname), pg_get_constraintdef(k.oid),
    CASE WHEN amname = 'btree' AND indexprs IS NULL AND NOT indisexclusion THEN
      (SELECT json_agg(json_build_object('name', attname, 'descending', indoption[place - 1] & 1 = 1) ORDER BY place)
       FROM unnest((indkey::int2[])[0:indnkeyatts - 1]) WITH ORDINALITY AS k(number, place)
       JOIN pg_attribute ON attrelid = c.oid AND attnum = number) END,
    condeferrable, ${settings('i.reloptions')}, indisclustered, indisreplident,
    obj_description(i.oid, 'pg_class'), obj_description(k.oid, 'pg_constraint')
  FROM ${TABLES} JOIN pg_index ON indrelid = c.oid AND (indisvalid OR c.relkind = 'p')
  JOIN pg_class i ON i.oid = indexrelid JOIN pg_am ON pg_am.oid = i.relam
  LEFT JOIN pg_constraint k ON conrelid = c.oid AND conindid = i.oid AND contype IN ('p', 'u', 'x') ORDER BY 1, 2`;

const CONSTRAINTS = `
  SELECT c.relname, conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint'),
    pg_get_expr(conbin, conrelid), ${dependent('pg_constraint', 'k.oid')}
  FROM ${TABLES} JOIN pg_constraint k ON conrelid = c.oid AND contype IN ('c', 'f') ORDER BY 1, 2`;

const STORAGE: Record<string, string> = { p: 'PLAIN', e: 'EXTERNAL', m: 'MAIN', x: 'EXTENDED' };
const COMPRESSION: Record<string, string> = { p: 'pglz', l: 'lz4' };
const REPLICA_IDENTITY: Record<string, string> = { f: 'FULL', n: 'NOTHING' };

/** The properties that are present. */
const present = (...all: (Property | Cell | false | undefined)[]): Property[] =>
  all.filter((each) => typeof each === 'object' && each !== null);

/** How PostgreSQL stores or plans something, which means nothing elsewhere. */
const tuning = (kind: string, statement: Property['statement']): Property => ({ kind, statement, unlisted: true });

const commentOn = (what: (table: string, owner: string) => string, text: string): Property => ({
  kind: 'comment',
  statement: (table, owner) => `COMMENT ON ${what(table, owner)} IS ${dialect.literal(text)}`,
});

const constraintOf = (table: string, name: string): string => `CONSTRAINT ${name} ON ${table}`;

/** An index lies in the schema of its table. */
const indexOf = (table: string, name: string): string => `INDEX ${/^"(?:[^"]|"")*"\./.exec(table)?.[0] ?? ''}${name}`;

function addColumn(details: SchemaDetails, row: string[]): void {
  const [table, name, comment, fallback, needsMore, counter, sequence, ownSequence, unusualCounter, ...rest] = row;
  const [domain, type, collation, userCollation, storage, compression, statistics, options] = rest;
  const alter =
    (change: string): Property['statement'] =>
    (target, column) =>
      `ALTER TABLE ${target} ALTER ${column} ${change}`;
  const counted = counter === 't';
  if (counted && sequence && ownSequence !== 't')
    details.others.push({ kind: 'sequence', name: sequence, table, reason: `${name} gets a counter of its own.` });
  if (collation && userCollation === 't') details.others.push({ kind: 'collation', name, table });
  const column: ColumnDetails = {
    comment: comment ?? undefined,
    default: fallback && !counted ? expression(fallback, needsMore === 't') : undefined,
    sequence: counted && ownSequence === 't' ? sequence : undefined,
    properties: present(
      counted &&
        unusualCounter === 't' && { kind: 'counter options', reason: 'It counts up by one, and takes given ids.' },
      domain === 't' && {
        kind: 'domain',
        reason: `It gets the type under ${type}, without its default and constraints.`,
      },
      // The target may lack the collation, which is then listed, where in CREATE TABLE it would fail the copy.
      collation &&
        userCollation === 'f' && {
          kind: 'collation',
          statement: alter(`TYPE ${type} COLLATE pg_catalog.${dialect.quote(collation)}`),
        },
      storage && tuning('storage', alter(`SET STORAGE ${STORAGE[storage]}`)),
      compression && tuning('compression', alter(`SET COMPRESSION ${COMPRESSION[compression]}`)),
      statistics && tuning('statistics target', alter(`SET STATISTICS ${statistics}`)),
      options && tuning('storage options', alter(`SET (${options})`)),
    ),
  };
  details.of(table).columns.set(name, column);
}

function addIndex(details: SchemaDetails, row: string[]): void {
  const [table, name, primary, unique, where, needsMore, definition, marker, constraint, columns, ...more] = row;
  const [deferrable, options, clustered, identifies, comment, constraintComment] = more;
  const rest = definition.slice(definition.indexOf(marker) + marker.length - 'USING '.length);
  const words = maskOpaque(rest, dialect.opaque);
  const properties = present(
    deferrable === 't' && { kind: 'deferral', reason: 'The target checks the key at once.' },
    / INCLUDE \(| NULLS (?:FIRST|LAST)| COLLATE /.test(words.split(' WHERE ')[0]) && {
      kind: 'index option',
      reason: 'It gets only its key columns, in the usual order.',
    },
    // The definition of a constraint leaves these out.
    constraint &&
      options &&
      tuning('storage options', (target, index) => `ALTER ${indexOf(target, index)} SET (${options})`),
    clustered === 't' && tuning('clustering', (target, index) => `ALTER TABLE ${target} CLUSTER ON ${index}`),
    identifies === 't' && {
      kind: 'replica identity',
      statement: (target, index) => `ALTER TABLE ${target} REPLICA IDENTITY USING INDEX ${index}`,
    },
    comment && commentOn(indexOf, comment),
    constraintComment && commentOn(constraintOf, constraintComment),
  );
  if (primary === 't') {
    details.of(table).primaryKey = { name, native: constraint, properties };
    return;
  }
  const index: Index = {
    name,
    unique: unique === 't',
    // Elsewhere, a unique index takes any number of NULLs.
    columns: columns && !words.includes('NULLS NOT DISTINCT') ? JSON.parse(columns) : undefined,
    where: where ? expression(where, needsMore === 't') : undefined,
    native: constraint ? { constraint } : { kind: unique === 't' ? 'UNIQUE' : '', rest },
    properties,
  };
  details.of(table).indexes.push(index);
}

const NOT_VALID: Property = { kind: 'NOT VALID', reason: 'The target checks the rows that are there too.' };
const NOT_ENFORCED: Property = { kind: 'NOT ENFORCED', essential: true, reason: 'The source does not enforce it.' };

function foreignKeyOf(definition: string): Required<KeyDetails> {
  const words = maskOpaque(definition, dialect.opaque);
  const end = words.indexOf(')', words.indexOf(' REFERENCES ')) + 1;
  const has = (clause: RegExp): boolean => clause.test(words.slice(end));
  const properties = present(
    has(/MATCH FULL/) && { kind: 'MATCH FULL', reason: 'The target takes a key that is partly NULL.' },
    has(/SET \w+ \(/) && {
      kind: 'column list',
      essential: true,
      reason: 'The target would set all its columns when a parent is deleted.',
    },
    has(/NOT VALID/) && NOT_VALID,
    has(/NOT ENFORCED/) && NOT_ENFORCED,
  );
  return { native: definition.slice(end).trim(), properties };
}

function addConstraint(details: SchemaDetails, [table, name, definition, comment, check, needsMore]: string[]): void {
  const own = details.of(table);
  const commented = present(comment && commentOn(constraintOf, comment));
  if (check === null) {
    const { native, properties } = foreignKeyOf(definition);
    own.foreignKeys ??= new Map();
    own.foreignKeys.set(name, { native, properties: [...properties, ...commented] });
    return;
  }
  const ending = definition.slice(definition.lastIndexOf(')'));
  const clauses = [{ kind: 'NO INHERIT', unlisted: true }, NOT_VALID, NOT_ENFORCED]
    .filter(({ kind }) => ending.includes(kind))
    .map((property) => ({ ...property, clause: property.kind }));
  own.checks.push({ name, condition: expression(check, needsMore === 't'), properties: [...clauses, ...commented] });
}

/** The column for a locale that is not the C library's has had two names, and older versions lack it. */
const DEFAULT_COLLATION = `
  SELECT locale FROM pg_database d, to_jsonb(d) AS fields,
    coalesce(fields ->> 'datlocale', fields ->> 'daticulocale', datcollate::text) AS locale
  WHERE datname = current_database() AND locale !~ '^(C|POSIX)([.]|$)'`;

export async function describeSchema(ask: Ask, schema: string | undefined, only?: string): Promise<SchemaDetails> {
  const queries = [
    ...[TABLE_ROWS, COLUMNS, INDEXES, CONSTRAINTS, OTHERS].map((sql) => [sql, schema ?? null, only ?? null]),
    ...[TYPES, TYPE_NAMES].map((sql) => [sql, schema ?? null]),
    [DEFAULT_COLLATION],
  ];
  const [tables, columns, indexes, constraints, others, types, typeNames, collation] = await askEach(
    queries,
    ([sql, ...parameters]) => ask(sql as string, parameters) as Promise<string[][]>,
  );
  const details = new SchemaDetails();
  for (const [table, comment, identity, options] of tables) {
    details.of(table).comment = comment ?? undefined;
    details.of(table).properties = present(
      options && tuning('storage options', (target) => `ALTER TABLE ${target} SET (${options})`),
      REPLICA_IDENTITY[identity] && {
        kind: 'replica identity',
        statement: (target) => `ALTER TABLE ${target} REPLICA IDENTITY ${REPLICA_IDENTITY[identity]}`,
      },
    );
  }
  for (const row of columns) addColumn(details, row);
  for (const row of indexes) addIndex(details, row);
  for (const row of constraints) addConstraint(details, row);
  const carried = new Set(
    [...details.tables.values()].flatMap(({ columns }) => [...columns.values()].map(({ sequence }) => sequence)),
  );
  for (const [kind, name, table] of others)
    if (kind !== 'sequence' || !carried.has(name)) details.others.push({ kind, name, table: table ?? undefined });
  details.defaultCollation = collation[0]?.[0] ?? undefined;
  details.types = new Map(types.flatMap(([name, create]) => (name && create ? [[name, create]] : [])));
  if (details.types.size > 0)
    details.typeNames = new Map(typeNames.map(([name, labels]) => [name, labels ? JSON.parse(labels) : undefined]));
  return details;
}
