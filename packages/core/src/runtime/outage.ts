import type { RunContext } from '../contracts/index.js';
import { advise, isRowferryError, option, RowferryError, type Text } from '../model/index.js';

/** While a server stays away, the user is reminded this often. */
const REMINDER_MS = 30_000;

/**
 * What an error says of its server: that it could not be reached, that it is away although the run has reached it before,
 * or that the wait for it is over. It is a property, since the error may come from another copy of core.
 */
export type Absence = 'unreachable' | 'away' | 'given up';

export function absenceOf(error: unknown): Absence | undefined {
  for (let each = error; each instanceof Error; each = isRowferryError(each) ? each.cause : undefined)
    if ('absence' in each) return each.absence as Absence;
  return undefined;
}

/** The cause is marked too, since that is all that some who reword an error keep of it. */
export function withAbsence(error: RowferryError, absence: Absence | undefined): RowferryError {
  for (const each of absence ? [error, error.cause] : [])
    if (each instanceof Error) Reflect.defineProperty(each, 'absence', { value: absence, configurable: true });
  return error;
}

export const seconds = (milliseconds: number): string =>
  `${milliseconds < 10_000 ? milliseconds / 1000 : Math.round(milliseconds / 1000)} s`;

/** What the steps of a run know of outages together. */
export const outagesOf = (context: RunContext): { warnedAt: number; givenUp: boolean } =>
  context.shared('outages', () => ({ warnedAt: -Infinity, givenUp: false }));

/** One step's wait for a server that is away. */
export class Outage {
  private readonly since = performance.now();

  constructor(
    private readonly context: RunContext,
    private readonly limitMs: number,
  ) {}

  /** Takes note of another try that has failed, and throws if the time is up. */
  endure(problem: Text, cause: unknown = new Error(String(problem))): void {
    const [now, outages] = [performance.now(), outagesOf(this.context)];
    const waited = now - this.since;
    if (waited >= this.limitMs) {
      outages.givenUp = true;
      const message = advise`${problem} Gave up after waiting ${seconds(this.limitMs)}. Raise ${option('outageTimeout')} to wait longer.`;
      throw withAbsence(new RowferryError('transient', message, { cause }), 'given up');
    }
    if (now - outages.warnedAt < REMINDER_MS) return;
    outages.warnedAt = now;
    const limit = this.limitMs === Infinity ? '' : ` for up to ${seconds(this.limitMs)}`;
    const wait = waited < REMINDER_MS / 2 ? `Waiting for it${limit}.` : `Still waiting after ${seconds(waited)}.`;
    this.context.warn(advise`${problem} ${wait}`);
  }
}
