import { TABLES } from './tables.js';
import { notOfExtension, TYPE_PARTS_LEFT } from './user-types.js';

const granted = (acl: string, kind: string, owner: string): string => `${acl} <> acldefault('${kind}', ${owner})`;

/** Kind, name and table of all that no copy carries, and of every sequence. */
export const OTHERS = `
  WITH here AS (SELECT oid FROM pg_namespace WHERE nspname = coalesce($1, current_schema())),
    tables AS (SELECT c.oid, c.relname, c.relkind, c.relacl, c.relowner, c.relpersistence, c.relrowsecurity,
      c.relforcerowsecurity, c.reloftype, c.reltablespace, c.relam FROM ${TABLES}),
    types AS (SELECT t.* FROM pg_type t WHERE typnamespace IN (TABLE here) AND ${notOfExtension('t.oid')}
      AND (typtype IN ('e', 'd', 'r', 'b') AND typcategory <> 'A' OR typtype = 'd'
        OR typrelid IN (SELECT oid FROM pg_class WHERE relkind = 'c')))
  SELECT CASE relkind WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' WHEN 'f' THEN 'foreign table' ELSE 'sequence' END,
    relname::text, NULL::text
  FROM pg_class c WHERE relnamespace IN (TABLE here) AND relkind IN ('v', 'm', 'f', 'S') AND ${notOfExtension('c.oid')}
    AND NOT (relkind = 'm' AND relname ~ '^_rowferry_')
  UNION ALL SELECT 'routine', proname, NULL FROM pg_proc p WHERE pronamespace IN (TABLE here) AND ${notOfExtension('p.oid')}
    AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = ('pg_proc'::regclass, p.oid) AND deptype = 'i')
  UNION ALL SELECT type, coalesce(object_names[cardinality(object_names)], type), NULL
    FROM pg_depend d, pg_identify_object_as_address(classid, objid, 0)
    WHERE refclassid = 'pg_namespace'::regclass AND refobjid IN (TABLE here) AND ${notOfExtension('d.objid')}
    AND classid NOT IN ('pg_class'::regclass, 'pg_type'::regclass, 'pg_proc'::regclass, 'pg_extension'::regclass)
  UNION ALL SELECT 'extension', extname, NULL FROM pg_extension WHERE extname <> 'plpgsql'
  UNION ALL SELECT 'event trigger', evtname, NULL FROM pg_event_trigger e WHERE ${notOfExtension('e.oid')}
  UNION ALL SELECT 'publication', pubname, NULL FROM pg_publication
  UNION ALL SELECT 'schema', nspname, NULL FROM pg_namespace n WHERE oid NOT IN (TABLE here) AND nspname !~ '^(pg_|information_schema$)'
    AND oid IN (SELECT relnamespace FROM pg_class WHERE relkind IN ('r', 'p'))
  UNION ALL SELECT DISTINCT 'owner', pg_get_userbyid(relowner), NULL FROM tables WHERE pg_get_userbyid(relowner) <> current_user
  UNION ALL SELECT 'trigger', tgname, relname FROM tables c JOIN pg_trigger ON tgrelid = c.oid AND NOT tgisinternal
  UNION ALL SELECT 'rule', rulename, relname FROM tables c JOIN pg_rewrite ON ev_class = c.oid
  UNION ALL SELECT 'name of NOT NULL', conname, relname FROM tables c JOIN pg_constraint ON conrelid = c.oid AND contype = 'n'
    AND conname !~ '_not_null[0-9]*$'
  UNION ALL SELECT 'policy', polname, relname FROM tables c JOIN pg_policy ON polrelid = c.oid
  UNION ALL SELECT kind, relname, relname FROM tables c, LATERAL (VALUES
      ('row security', relrowsecurity OR relforcerowsecurity),
      ('grants', ${granted('relacl', 'r', 'relowner')}
        OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attacl IS NOT NULL AND NOT attisdropped)),
      ('partitioning', relkind = 'p' OR EXISTS (SELECT FROM pg_class WHERE oid = c.oid AND relispartition)),
      ('inheritance', EXISTS (SELECT FROM pg_inherits JOIN pg_class heir ON heir.oid = inhrelid
        WHERE c.oid IN (inhparent, inhrelid) AND NOT heir.relispartition)),
      ('unlogged storage', relpersistence = 'u'),
      ('table type', reloftype <> 0),
      ('access method', relam NOT IN (0, 2)),
      ('tablespace', reltablespace <> 0)) AS has(kind, present) WHERE present
  UNION ALL SELECT kind, i.relname, c.relname FROM tables c JOIN pg_index ON indrelid = c.oid JOIN pg_class i ON i.oid = indexrelid,
    LATERAL (VALUES ('tablespace', i.reltablespace <> 0),
      ('statistics target', EXISTS (SELECT FROM pg_attribute WHERE attrelid = i.oid AND attstattarget >= 0))) AS has(kind, present)
    WHERE present
  UNION ALL SELECT kind, relname, NULL FROM pg_class s, LATERAL (VALUES ('grants', ${granted('relacl', 's', 'relowner')}),
      ('comment', obj_description(s.oid, 'pg_class') IS NOT NULL), ('unlogged storage', relpersistence = 'u')) AS has(kind, present)
    WHERE relnamespace IN (TABLE here) AND relkind = 'S' AND present
  UNION ALL SELECT kind, typname, NULL FROM types t, LATERAL (VALUES ('type', typtype = 'b'),
      ('grants', ${granted('typacl', 'T', 'typowner')}),
      ('comment', EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) IN (('pg_type'::regclass, t.oid), ('pg_class'::regclass, typrelid)))
        OR EXISTS (SELECT FROM pg_constraint k WHERE contypid = t.oid AND obj_description(k.oid, 'pg_constraint') IS NOT NULL))
    ) AS has(kind, present) WHERE present
  UNION ALL SELECT kind, name, NULL FROM types t, LATERAL (${TYPE_PARTS_LEFT}) AS parts(kind, name)
  ORDER BY 1, 2, 3`;
