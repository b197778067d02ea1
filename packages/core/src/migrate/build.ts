import { formatFor } from '../contracts/index.js';
import { advise, isRowferryError, type NotCarried, RowferryError, textOf } from '../model/index.js';
import { forEachParallel } from '../runtime/parallel.js';
import { hasRows } from '../sql/catalog/has-rows.js';
import { describeFirst } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { WritePool } from '../sql/connection/write-pool.js';
import { refuseOrphans, withoutKeyChecks } from '../sql/write/guards/foreign-keys.js';
import { type Addition, additionSql } from './translate/additions.js';

async function add(session: Session, addition: Addition): Promise<void> {
  const { dialect, connection } = session;
  const run = (): Promise<unknown> => session.query(additionSql(dialect, addition));
  if ('sql' in addition) return void (await run());
  const { key, check, clause, table } = addition;
  // Where the checks can be turned off, looking for orphans once is far quicker than having the table rebuilt.
  if (key && (dialect.foreignKeyChecks || connection.addConstraint)) await refuseOrphans(session, key);
  if (!connection.addConstraint) return key ? withoutKeyChecks(session, run) : void (await run());
  if (check && (await hasRows(session, table, `NOT (${check})`))) throw new RowferryError('value', 'A row breaks it.');
  await session.call(() => connection.addConstraint?.(table, clause));
}

/** An earlier attempt, or an earlier run, may have added it. */
async function isThere(session: Session, { kind, table, name }: Addition): Promise<boolean> {
  if (kind === 'foreign key')
    return (await describeFirst(session, [table]))?.foreignKeys?.some((key) => key.name === name) ?? false;
  if (kind !== 'index' && kind !== 'check') return false;
  const details = (await session.call((connection) => connection.describeSchema?.(table.schema, table.name)))?.of(
    table.name,
  );
  return [...(details?.indexes ?? []), ...(details?.checks ?? [])].some((each) => each.name === name);
}

/** Builds indexes and constraints over the loaded rows. Gives those that the target refused. It can be repeated. */
export async function build(pool: WritePool, additions: readonly Addition[]): Promise<NotCarried[]> {
  const { context } = pool;
  const refused = new Map<Addition, NotCarried>();
  const addAll = async (some: readonly Addition[]): Promise<void> => {
    for (const addition of some) {
      if (addition.of && refused.has(addition.of)) continue;
      await pool
        .retried((session) => add(session, addition))
        .catch(async (error) => {
          if (!isRowferryError(error) || !['value', 'database'].includes(error.code)) throw error;
          if (await pool.retried((session) => isThere(session, addition))) return;
          const { kind, name, table } = addition;
          refused.set(addition, { kind, name, table: table.name, reason: formatFor(context, textOf(error)) });
          context.warn(advise`The ${kind} ${name} of ${table.name} could not be added: ${textOf(error)}`);
        });
    }
  };
  const byTable = new Map<string, Addition[]>();
  for (const addition of additions.filter(({ last }) => !last))
    byTable.set(addition.table.name, [...(byTable.get(addition.table.name) ?? []), addition]);
  await forEachParallel(context, [...byTable.values()], pool.sessions.limit, addAll);
  // A foreign key needs its parent's unique index, and locks two tables, so that two at a time could deadlock.
  await addAll(additions.filter(({ last }) => last));
  return [...refused.values()];
}
