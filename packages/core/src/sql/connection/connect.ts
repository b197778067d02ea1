import { availableParallelism } from 'node:os';
import { type Connection, type Driver, type Intent, placementOf, type RunContext } from '../../contracts/index.js';
import { advise, isRowferryError, RowferryError, textOf } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { explainUnreachable } from '../../runtime/handshake.js';
import { absenceOf, withAbsence } from '../../runtime/outage.js';
import { Session } from './session.js';

/** Whether an error from `connect` means that the server is not there, as opposed to turning this login down. */
function isAway(driver: Driver, error: unknown): boolean {
  if (isRowferryError(error) && absenceOf(error) === 'unreachable') return true;
  if (isRowferryError(error)) return explainUnreachable(error.cause)?.away === true;
  return explainUnreachable(error)?.away === true || driver.diagnose?.(error).kind === 'transient';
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
  const { reached } = databaseUse(context);
  try {
    const session = new Session(await driver.connect(intent, signal));
    if (session.connection.warning && !reached.has(login)) context.warn(session.connection.warning);
    reached.add(login);
    return session;
  } catch (error) {
    const known = reached.has(login);
    if (isRowferryError(error) && !(known && (error.code === 'connect' || isAway(driver, error)))) throw error;
    const away = known && isAway(driver, error);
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
