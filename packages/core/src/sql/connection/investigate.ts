import type { Driver, Intent, RunContext } from '../../contracts/index.js';
import { advise, option, RowferryError, type Text } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { Outage, seconds } from '../../runtime/outage.js';
import { pause } from '../../runtime/retry.js';
import { LONGEST_TIMER_MS } from '../../runtime/silence.js';
import { Monitor } from './monitor.js';

// These two are counted in silence time-outs.
/** How long a statement may take that the server cannot be asked about: two hours, by default. */
const UNVERIFIED = 240;
/** How long a silent server is waited for by a run that has no `outageTimeout`. */
const UNREACHABLE = 4;
/** A balancer would have led back to a writer's own server within this many connections, so there has been a failover. */
const FAILOVER_LOOKS = 10;
/** The longest that a reply which the server has just sent is given to arrive. */
const SECOND_LOOK_MS = 2000;

/** A call that has received nothing for the run's `silenceTimeout`. */
export interface SilentCall {
  readonly driver: Driver;
  readonly intent: Intent;
  readonly context: RunContext;
  readonly sessionId: string | undefined;
  /** New connections may have to queue for the server, so their silence says nothing. */
  readonly pooled: boolean;
  /** It is one that no server takes long over. */
  readonly brief: boolean;
  /** Fires when the connection is closed. */
  readonly signal: AbortSignal;
  isStillSilent(): boolean;
}

/** Asks the server about a call until the silence ends, or throws the error that the call is to fail with. */
export async function investigate(call: SilentCall): Promise<void> {
  const { driver, context, sessionId, pooled } = call;
  const { silenceTimeoutMs: limit = Infinity, outageTimeoutMs } = context.settings;
  const monitor = Monitor.of(driver, context);
  const silent = `A connection to ${driver.id} has gone silent`;
  const failure = (message: Text): RowferryError => new RowferryError('transient', message);
  let [verifiedAt, elsewhere, balanced, warned] = [performance.now(), 0, false, false];
  let suspicion: string | undefined;
  let outage: Outage | undefined;

  for (;;) {
    const found = await monitor.examine(sessionId);
    if (!call.isStillSilent()) return;
    const unverifiedMs = performance.now() - verifiedAt;
    const earlier = suspicion;
    let wait = Math.min(limit / 2, SECOND_LOOK_MS);
    suspicion = undefined;
    if (found.state !== 'away') outage = undefined;

    if (found.state === 'working') {
      [verifiedAt, wait] = [performance.now(), limit];
      balanced ||= elsewhere > 0;
    } else if (found.state === 'waiting' || found.state === 'gone') {
      suspicion = `${found.state} ${found.progress}`;
      if (suspicion === earlier) {
        if (found.state === 'waiting') await monitor.end(sessionId);
        throw failure(`${silent}, and the server was not working for it, so it was closed.`);
      }
    } else if (found.state === 'away' && !pooled) {
      // The network may come back with the statement still running, or at least let the session be ended.
      const problem = advise`${silent}. ${found.problem}`;
      const hurried = context.signal.aborted || databaseUse(context).stopping?.aborted;
      if (hurried || (outageTimeoutMs === undefined && unverifiedMs >= limit * UNREACHABLE)) throw failure(problem);
      if (outageTimeoutMs !== undefined) outage ??= new Outage(context, outageTimeoutMs);
      outage?.endure(problem);
    } else if (found.state === 'elsewhere' && call.intent === 'write' && !balanced) {
      if (++elsewhere >= FAILOVER_LOOKS) throw failure(`${silent}, and another server has taken that address.`);
    } else {
      if (call.brief && !pooled) throw failure(`${silent}, so it was closed.`);
      const reason = found.problem === undefined ? '.' : advise`: ${found.problem}`;
      const problem = advise`A statement on ${driver.id} has not answered, and the server cannot be asked about it${reason}`;
      const longest = seconds(limit * UNVERIFIED);
      if (unverifiedMs >= limit * UNVERIFIED)
        throw failure(advise`${problem} Gave up after ${longest}. Raise ${option('silenceTimeout')} to wait longer.`);
      if (!warned) context.warn(advise`${problem} Waiting for up to ${longest}.`);
      [warned, wait] = [true, limit];
    }
    await pause(Math.min(wait, LONGEST_TIMER_MS), call.signal);
    if (!call.isStillSilent()) return;
  }
}
