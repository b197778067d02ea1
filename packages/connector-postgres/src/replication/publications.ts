import { type Publication, quoteTable, type TableName } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';

/** Whether the publication `p` takes in all tables of a schema. Before version 15, only FOR ALL TABLES does. */
export const takesSchema = (version: number, namespace: string): string =>
  version < 150000
    ? 'p.puballtables'
    : `(p.puballtables OR EXISTS (SELECT FROM pg_publication_namespace WHERE (pnpubid, pnnspid) = (p.oid, ${namespace})))`;

const HAS_IDENTITY = `relreplident = 'f' OR EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisvalid AND indimmediate
  AND CASE relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END)`;

/**
 * Each publication that takes in the schema `$2`, or has the table `$1` or one of its heirs, with an heir that has no
 * replica identity. A partition is also published by the tables above it.
 */
const publicationsSql = (version: number): string => `
  WITH RECURSIVE family(oid) AS (
    SELECT to_regclass($1)::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid),
  members AS (
    SELECT p.oid AS publication, c.oid::regclass::text AS name, ${HAS_IDENTITY} AS identified
    FROM family JOIN pg_class c USING (oid), pg_publication p
    WHERE relkind = 'r' AND relpersistence = 'p' AND EXISTS (
      SELECT FROM pg_class a WHERE a.oid = ANY (c.oid || ARRAY(SELECT relid::oid FROM pg_partition_ancestors(c.oid)))
        AND (${takesSchema(version, 'a.relnamespace')}
          OR EXISTS (SELECT FROM pg_publication_rel WHERE (prpubid, prrelid) = (p.oid, a.oid)))))
  SELECT pubname, whole, pubupdate, pubdelete,
    (SELECT min(name) FROM members WHERE publication = p.oid AND NOT identified),
    EXISTS (SELECT FROM pg_replication_slots WHERE plugin = 'pgoutput' AND database = current_database())
  FROM pg_publication p, LATERAL (SELECT
    ${takesSchema(version, '(SELECT oid FROM pg_namespace WHERE nspname = coalesce($2, current_schema()))')}) AS s(whole)
  WHERE whole OR p.oid IN (SELECT publication FROM members) ORDER BY 1`;

export async function describePublication(
  ask: Ask,
  version: number,
  table: TableName,
): Promise<Publication | undefined> {
  const rows = await ask(publicationsSql(version), [quoteTable(dialect, table), table.schema ?? null]);
  if (rows.length === 0) return undefined;
  const found = rows.map(([name, whole, updates, deletes, unidentified]) => ({
    name: name as string,
    whole: whole === 't',
    publishes: { UPDATE: updates === 't', DELETE: deletes === 't' },
    unidentified,
  }));
  const lacking = found.filter(({ unidentified }) => unidentified !== null);
  return {
    names: found.map(({ name }) => name),
    takesNewTables: found.some(({ whole }) => whole),
    subscribed: rows[0].at(-1) === 't',
    refuses: (['UPDATE', 'DELETE'] as const).filter((verb) => lacking.some(({ publishes }) => publishes[verb])),
    advice: {
      identify: `Give it a primary key, or run ALTER TABLE ${lacking[0]?.unidentified ?? table.name} REPLICA IDENTITY FULL.`,
      follow:
        'On each subscriber, drop any older table of that name, create it empty, and run ALTER SUBSCRIPTION … REFRESH PUBLICATION.',
    },
  };
}
