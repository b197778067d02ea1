import { type ForeignKey, formatFor } from '../contracts/index.js';
import { advise, isRowferryError, type NotCarried, RowferryError, textOf } from '../model/index.js';
import { chunks } from '../runtime/chunks.js';
import { forEachParallel } from '../runtime/parallel.js';
import { hasRows } from '../sql/catalog/has-rows.js';
import { describeFirst } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { WritePool } from '../sql/connection/write-pool.js';
import { orphanSql, refuseOrphans, withoutKeyChecks } from '../sql/write/guards/foreign-keys.js';
import { inGroups } from './small-tables.js';
import { type Addition, additionSql } from './translate/additions.js';

/** Each holds its locks until the transaction ends. */
const MOST_TOGETHER = 64;

const keyOf = (addition: Addition): ForeignKey | undefined => ('key' in addition ? addition.key : undefined);

/** Several keys take one statement, which does not tell which of them is broken. */
async function refuseAnyOrphans(session: Session, keys: readonly ForeignKey[]): Promise<void> {
  if (keys.length < 2) return keys[0] && refuseOrphans(session, keys[0]);
  const queries = keys.map((key) => `SELECT 1 FROM (${orphanSql(session, key)}) AS orphan`);
  if ((await session.value(queries.join(' UNION ALL '))) !== undefined)
    throw new RowferryError('value', 'A row lacks its parent.');
}

async function apply(session: Session, addition: Addition): Promise<void> {
  const { dialect, connection } = session;
  if ('sql' in addition || !connection.addConstraint) return void (await session.query(additionSql(dialect, addition)));
  const { check, clause, table } = addition;
  if (check && (await hasRows(session, table, `NOT (${check})`))) throw new RowferryError('value', 'A row breaks it.');
  await session.call(() => connection.addConstraint?.(table, clause));
}

/** Adds foreign keys, or else other things. Those that stand whatever becomes of the transaction go into `built`. */
async function add(session: Session, additions: readonly Addition[], built: Set<Addition>): Promise<void> {
  const { dialect, connection } = session;
  const keys = additions.flatMap((addition) => keyOf(addition) ?? []);
  // Where the checks can be turned off, looking for orphans once is far quicker than having the table rebuilt.
  if (dialect.foreignKeyChecks || connection.addConstraint) await refuseAnyOrphans(session, keys);
  const step = (addition: Addition) => async () => {
    await apply(session, addition);
    if (!dialect.transactionalDdl) built.add(addition);
  };
  const run = (): Promise<unknown> => session.together(...additions.map(step));
  await (keys.length > 0 && !connection.addConstraint ? withoutKeyChecks(session, run) : run());
}

/** Splits a list, in its order, into the parts that can share a transaction. */
function transactionsOf(additions: readonly Addition[], isQuick: (addition: Addition) => boolean): Addition[][] {
  const parts: Addition[][] = [];
  for (const addition of additions) {
    const last = parts.at(-1);
    const alike = last && isQuick(last[0]) && isQuick(addition) && !keyOf(last[0]) === !keyOf(addition);
    if (alike && last.length < MOST_TOGETHER) last.push(addition);
    else parts.push([addition]);
  }
  return parts;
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

/**
 * Builds indexes and constraints over the loaded rows. Gives those that the target refused. It can be repeated. Those that
 * lock only `small` tables share transactions, and after a failure are tried in halves until one alone is to blame.
 */
export async function build(
  pool: WritePool,
  additions: readonly Addition[],
  small: ReadonlySet<string>,
): Promise<NotCarried[]> {
  const { context } = pool;
  const refused = new Map<Addition, NotCarried>();
  const built = new Set<Addition>();
  const isDue = (addition: Addition): boolean => !built.has(addition) && !(addition.of && refused.has(addition.of));
  const addTogether = async (given: readonly Addition[]): Promise<void> => {
    const some = given.filter(isDue);
    if (some.length === 0) return;
    try {
      await pool.retried((session) => add(session, some.filter(isDue), built));
    } catch (error) {
      if (!isRowferryError(error) || !['value', 'database'].includes(error.code)) throw error;
      if (some.length > 1) {
        for (const half of chunks(some, Math.ceil(some.length / 2))) await addTogether(half);
        return;
      }
      const [addition] = some;
      if (await pool.retried((session) => isThere(session, addition))) return;
      const { kind, name, table } = addition;
      refused.set(addition, { kind, name, table: table.name, reason: formatFor(context, textOf(error)) });
      context.warn(advise`The ${kind} ${name} of ${table.name} could not be added: ${textOf(error)}`);
    }
  };
  const isQuick = (addition: Addition): boolean =>
    small.has(addition.table.name) && small.has((keyOf(addition)?.parent ?? addition.table).name);
  const addAll = async (some: readonly Addition[]): Promise<void> => {
    for (const part of transactionsOf(some, isQuick)) await addTogether(part);
  };
  const byTable = new Map<string, Addition[]>();
  for (const addition of additions.filter(({ last }) => !last))
    byTable.set(addition.table.name, [...(byTable.get(addition.table.name) ?? []), addition]);
  const width = pool.sessions.limit;
  const lists = [...byTable.values()];
  const [quick, slow] = [true, false].map((wanted) => lists.filter(([first]) => isQuick(first) === wanted));
  await forEachParallel(context, [...slow, ...inGroups(quick, width).map((group) => group.flat())], width, addAll);
  // A foreign key needs its parent's unique index, and locks two tables, so that two at a time could deadlock.
  await addAll(additions.filter(({ last }) => last));
  return [...refused.values()];
}
