import type { Driver, RunContext } from '../../contracts/index.js';
import { messageOf } from '../../model/index.js';
import { openSession } from '../connection/connect.js';
import { closeOnAbort } from '../connection/pool.js';
import type { Session } from '../connection/session.js';
import type { HeldTables } from './held-tables.js';

interface Start {
  readonly driver: Driver;
  readonly context: RunContext;
  /** Holds off the writes, and is of no use afterwards. */
  readonly blocker: Session;
  readonly readers: number;
  readonly statements: readonly string[];
  readonly held: HeldTables;
}

/**
 * Where snapshots cannot be shared, starts the readers while nothing can commit. Each that it gives holds every table, so
 * any of them can be lost. Otherwise it gives the reason why they cannot be started.
 */
export async function startTogether(start: Start): Promise<Session[] | string> {
  const { driver, context, blocker, statements, held } = start;
  const { signal } = context;
  // Connecting first keeps the time that writers wait short.
  const opened = await Promise.allSettled(
    Array.from({ length: start.readers }, () => openSession(driver, 'read', context, signal)),
  );
  const sessions = opened.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  const [first, ...others] = sessions;
  if (!first) return [];
  const watches = [blocker, ...sessions].map((session) => closeOnAbort(session, signal));
  try {
    const reason = await blocker.call((connection) => connection.holdWrites?.(statements));
    if (reason !== undefined) throw new Error(reason);
    await Promise.all(sessions.map((session) => session.begin('read')));
    await held.lockWithoutWaiting(first);
    // The lock held throughout only if its connection is still there.
    await blocker.query('SELECT 1');
    await blocker.close();
    await Promise.all(others.map((session) => held.lockWithoutWaiting(session).catch(() => session.close())));
    // Likewise, the first reader held the tables until the others did.
    await first.query('SELECT 1');
    return sessions.filter((session) => !session.closed);
  } catch (error) {
    await Promise.all(sessions.map((session) => session.close()));
    return messageOf(error);
  } finally {
    for (const unwatch of watches) unwatch();
  }
}
