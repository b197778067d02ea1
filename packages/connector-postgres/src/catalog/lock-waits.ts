import { type Connection, quoteTable } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';

/** A transaction looks for a deadlock once, a second into its wait. A brief wait of ours is unlikely to span that moment. */
const LIMITS = { none: '1ms', brief: '20ms' };

/** Writers queue behind this wait. It is just long enough for autovacuum to be cancelled. */
const FIRST_LOCK = '1200ms';

const LOCKABLE = `SELECT name FROM json_array_elements_text($1) WITH ORDINALITY AS given(name, place)
  JOIN pg_namespace n ON nspname = (parse_ident(name))[1]::name
  JOIN pg_class c ON relnamespace = n.oid AND relname = (parse_ident(name))[2]::name
  WHERE has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(c.oid, 'UPDATE, DELETE, TRUNCATE') ORDER BY place`;

const WAITERS = 'SELECT 1 FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)) LIMIT 1';

export function lockWaiting(
  ask: Ask,
  usual: string,
): Pick<Connection, 'limitLockWaits' | 'excludeWriters' | 'isAwaited'> {
  const limitLockWaits: Connection['limitLockWaits'] = async (limit) =>
    void (await ask(`SET LOCAL lock_timeout = '${limit === 'usual' ? usual : LIMITS[limit]}'`));
  return {
    limitLockWaits,
    isAwaited: async () => (await ask(WAITERS)).length > 0,
    async excludeWriters(tables) {
      const names = JSON.stringify(tables.map((table) => quoteTable(dialect, table)));
      const [first, ...rest] = (await ask(LOCKABLE, [names])).flat();
      if (!first) return 'With the UPDATE or DELETE privilege, it would lock them out instead.';
      // A transaction whose waits are brief already may hold other tables.
      await ask(
        `SELECT set_config('lock_timeout', '${FIRST_LOCK}', true) WHERE current_setting('lock_timeout') <> '${LIMITS.brief}'`,
      );
      // A weaker mode would let in SELECT FOR UPDATE, whose transaction then waits for us with a row that we need.
      await ask(`LOCK TABLE ${first} IN EXCLUSIVE MODE`);
      await limitLockWaits('brief');
      if (rest.length > 0) await ask(`LOCK TABLE ${rest.join(', ')} IN EXCLUSIVE MODE`);
      return undefined;
    },
  };
}
