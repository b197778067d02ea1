import { createHash } from 'node:crypto';
import type { Connection } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { askEach } from './each.js';
import { FIRST_USER_OID } from './user-types.js';

// A query of the catalogue sees it as the snapshot has it, while names and functions are resolved as it is at present.

const QUERIES_PER_REQUEST = 200;

/** The tables and views that this transaction has locked, with their present names and their rows `c` in the snapshot. */
const HELD = `(SELECT DISTINCT relation FROM pg_locks WHERE pid = pg_backend_pid() AND relation >= ${FIRST_USER_OID}) AS held
  LEFT JOIN pg_class c ON c.oid = relation, pg_identify_object_as_address('pg_class'::regclass, relation, 0) AS present
  WHERE present.type IN ('table', 'view', 'materialized view', 'foreign table')`;

/** It has taken the name of another, has been rewritten, or has become a partition. */
const REPLACED = `relation <> (SELECT o.oid FROM pg_class o JOIN pg_namespace n ON n.oid = o.relnamespace
    WHERE nspname = object_names[1]::name AND o.relname = object_names[2]::name)
  OR c.relfilenode <> pg_relation_filenode(relation)
  OR (NOT c.relispartition AND pg_partition_root(relation) <> relation)`;

/** The row of the catalogue has been updated or deleted since the snapshot. Its xmax is widened to 64 bits for that. */
const SUPERSEDED = `(SELECT CASE WHEN xmax <> '0' AND ahead < 2147483648 THEN txid_status(oldest + ahead) = 'committed' END
  FROM txid_snapshot_xmin(txid_current_snapshot()) AS oldest,
    LATERAL (SELECT (xmax::text::bigint - oldest) & 4294967295) AS distance(ahead))`;

/** It is new, or its columns, its query or its heirs have changed. */
const ALTERED = `c.oid IS NULL OR c.relname <> object_names[2]::name
  OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = relation AND attnum > 0 AND xmax <> '0' AND ${SUPERSEDED})
  OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = relation AND xmax <> '0' AND ${SUPERSEDED})
  OR EXISTS (SELECT FROM pg_inherits WHERE inhparent = relation AND xmax <> '0' AND ${SUPERSEDED})`;

/** That takes no lock on its tables. */
const SCHEMA_RENAMED = `EXISTS (SELECT FROM pg_namespace
  WHERE xmax <> '0' AND oid IS DISTINCT FROM to_regnamespace(quote_ident(nspname)))`;

const firstHeldSql = (condition: string): string => `SELECT object_names[2] FROM ${HELD} AND (${condition}) LIMIT 1`;

const keyOf = (guard: string): bigint => createHash('sha256').update(`guard ${guard}`).digest().readBigInt64BE() >> 1n;

/** The guard is an advisory lock, which ends with the locks on the tables. */
export function tableHolding(ask: Ask): Pick<Connection, 'holdTables' | 'guardSnapshot' | 'checkRead'> {
  return {
    async holdTables(queries) {
      // Planning locks just what a query reads, partitions too, and takes no right that the query does not.
      const plans = queries.map((sql) => `EXPLAIN (COSTS OFF) ${sql}`);
      const requests: string[] = [];
      while (plans.length > 0) requests.push(plans.splice(0, QUERIES_PER_REQUEST).join(';'));
      // They leave at once, so that a call that follows this one comes after all of them.
      await askEach(requests, (sql) => ask(sql));
    },
    async guardSnapshot(guard) {
      const take = guard === undefined ? 'NULL' : `pg_try_advisory_xact_lock(${keyOf(guard)})`;
      const [[changed]] = await ask(
        `SELECT name, CASE WHEN name IS NULL THEN ${take} END
         FROM (SELECT 1) AS one LEFT JOIN (${firstHeldSql(`${REPLACED} OR ${ALTERED}`)}) AS changed(name) ON true`,
      );
      return changed ?? undefined;
    },
    async checkRead(guard, plain) {
      const key = keyOf(guard);
      const findReplaced = async (): Promise<string | undefined> =>
        (await ask(firstHeldSql(REPLACED)))[0]?.[0] ?? undefined;
      const [[[free, renamed]], replaced] = await Promise.all([
        ask(
          `SELECT CASE WHEN pg_try_advisory_lock_shared(${key}) THEN pg_advisory_unlock_shared(${key}) END, ${SCHEMA_RENAMED}`,
        ),
        plain ? undefined : findReplaced(),
      ]);
      return { guarded: free === null, changed: plain && renamed !== 'f' ? await findReplaced() : replaced };
    },
  };
}
