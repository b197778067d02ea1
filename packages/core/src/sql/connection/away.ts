import type { Driver } from '../../contracts/index.js';
import { isRowferryError } from '../../model/index.js';
import { explainUnreachable } from '../../runtime/handshake.js';
import { absenceOf } from '../../runtime/outage.js';

/** Whether an error from `connect` means that the server is not there, as opposed to turning this login down. */
export function isAway(driver: Driver, error: unknown): boolean {
  if (isRowferryError(error))
    return absenceOf(error) === 'unreachable' || explainUnreachable(error.cause)?.away === true;
  return explainUnreachable(error)?.away === true || driver.diagnose?.(error).kind === 'transient';
}
