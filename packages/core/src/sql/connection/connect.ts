import { availableParallelism } from 'node:os';
import { types } from 'node:util';
import { type Connection, type Driver, type Intent, placementOf, type RunContext } from '../../contracts/index.js';
import { advise, isRowferryError, RowferryError, textOf } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { withAbsence } from '../../runtime/outage.js';
import { isAway } from './away.js';
import { closeOnAbort } from './pool.js';
import { Session } from './session.js';
import { Watchdog } from './watchdog.js';

/** Among the logins that have been reached, marks those whose servers took writes. */
const WRITABLE = 'writable ';

export const writableLogins = (context: RunContext): string[] =>
  [...databaseUse(context).reached].filter((login) => login.startsWith(WRITABLE));

const loginsOf = (context: RunContext): Map<string, [Driver, Intent]> => context.shared('logins', () => new Map());

/** Connects once more with each login that the run has used, and fails if that does. */
export async function reachAgain(context: RunContext): Promise<void> {
  for (const [driver, intent] of loginsOf(context).values())
    await (await openSession(driver, intent, context, context.signal)).close();
}

/** A Proxy passes on the word of the connection behind it, but may delay some calls, and so change their order. */
function withoutBorrowedPipelining(connection: Connection): Connection {
  if (!connection.pipelines || !types.isProxy(connection)) return connection;
  const isHidden = (name: keyof Connection): boolean =>
    name === 'pipelines' || (name === 'load' && !!connection.loadAll);
  return new Proxy({} as Connection, {
    get: (_, name: keyof Connection) => (isHidden(name) ? undefined : connection[name]),
  });
}

/** Opens a session. A server that this run has reached before is worth waiting for; one that it has not is not. */
export async function openSession(
  driver: Driver,
  intent: Intent,
  context: RunContext,
  signal: AbortSignal,
): Promise<Session> {
  // One side's success says nothing of the other's password.
  const login = `${intent} ${driver.id} ${driver.login ?? ''}`;
  const { reached, awaited } = databaseUse(context);
  // A context of the first release has none.
  if (!awaited?.has(login)) awaited?.set(login, performance.now());
  try {
    const { silenceTimeoutMs, outageTimeoutMs } = context.settings;
    const connection = withoutBorrowedPipelining(await driver.connect(intent, signal, { silenceTimeoutMs }));
    const session = new Session(connection, (own) => new Watchdog(own, driver, intent, context));
    if (connection.warning && !reached.has(login)) context.warn(connection.warning);
    reached.add(login);
    loginsOf(context).set(login, [driver, intent]);
    awaited?.delete(login);
    if (intent === 'read') return session;
    // A server that has never taken writes is the wrong address, and no failover.
    if (!connection.readOnly) reached.add(WRITABLE + login);
    session.awaitsFailover = outageTimeoutMs !== undefined && reached.has(WRITABLE + login);
    const unwatch = closeOnAbort(session, signal);
    await session.expireLocks().finally(unwatch);
    return session;
  } catch (error) {
    const known = reached.has(login);
    if (isRowferryError(error) && !(known && (error.code === 'connect' || isAway(driver, error)))) throw error;
    const away = known ? isAway(driver, error) : driver.diagnose?.(error).unavailable === true;
    const transient = away || isRowferryError(error) || driver.diagnose?.(error).kind === 'transient';
    const message = isRowferryError(error) ? textOf(error) : advise`Cannot connect to ${driver.id}: ${textOf(error)}.`;
    const failure = new RowferryError(transient ? 'transient' : 'connect', message, { cause: error });
    throw withAbsence(failure, away ? 'away' : undefined);
  }
}

/** The connections for one side. A database that is both read and written has one limit for the two. */
export function connectionLimit(driver: Driver, intent: Intent, context: RunContext): number {
  const { connections } = context.settings;
  // The rest are the workers'.
  if (placementOf(context.settings).remote) return 1;
  const { writesTo, readsFrom, mustSpool } = databaseUse(context);
  const bothSides = writesTo.has(driver.id) && readsFrom.has(driver.id) && !mustSpool;
  const share = bothSides ? (intent === 'read' ? Math.floor : Math.ceil)(connections / 2) : connections;
  return Math.max(1, Math.min(share, driver.maxConnections ?? Infinity));
}

/** How many partitions are worth moving at once. On this machine, more of them than it has cores would only contend. */
export function usefulWidth({ sharesCores }: Connection, { settings }: RunContext): number {
  return sharesCores && settings.defaultConnections ? Math.max(2, availableParallelism()) : Infinity;
}
