import type { Connection, Driver, Intent, RunContext } from '../../contracts/index.js';
import { advise, option } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { seconds } from '../../runtime/outage.js';
import { LONGEST_TIMER_MS } from '../../runtime/silence.js';
import { investigate } from './investigate.js';

/** Time is counted in ticks, so that a blocked event loop is not taken for silence. */
const TICKS_PER_TIMEOUT = 4;
/** This many heartbeats fit into the time after which a server ends the session. */
const BEATS_PER_EXPIRY = 8;
/** The silence time-out of work that is stopping. */
const HURRIED_MS = 1000;

/** What a watchdog needs of its session. */
export interface Watched {
  readonly connection: Connection;
  /** The kind of call that is under way. A `brief` one takes a server no time. */
  readonly doing: 'nothing' | 'brief' | 'anything';
  /** Changes with each call, and with each batch of a load. */
  readonly steps: number;
  /** Lets the server hear from the session, if that is idle or its load is waiting for a batch. */
  keepAlive(): void;
  /** Closes the connection. The call under way fails with this error. */
  abandon(error: unknown): void;
}

/** The one timer of a session. It looks into calls that are silent, and keeps a session that is idle alive. */
export class Watchdog {
  /** How long the server is to keep the session without hearing from it. */
  readonly expiryMs: number | undefined;
  /** A session that is known to be lost is replaced without costing a retry. */
  readonly replacesLost: boolean;
  private readonly stopped = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private silenceMs: number;
  private readonly beatMs: number;
  private tickMs: number;
  private tickedAt = performance.now();
  private activity: number | undefined;
  private steps = 0;
  private silentMs = 0;
  private idleMs = 0;
  private investigating = false;

  constructor(
    private readonly session: Watched,
    private readonly driver: Driver,
    private readonly intent: Intent,
    private readonly context: RunContext,
  ) {
    const { silenceTimeoutMs = Infinity, heartbeatTimeoutMs = Infinity, outageTimeoutMs } = context.settings;
    const { activity, expireAfter } = session.connection;
    this.expiryMs = intent === 'write' && expireAfter && heartbeatTimeoutMs < Infinity ? heartbeatTimeoutMs : undefined;
    this.replacesLost = outageTimeoutMs !== undefined;
    this.silenceMs = activity ? silenceTimeoutMs : Infinity;
    // A heartbeat also finds an idle connection that has gone silent, before a call has to.
    this.beatMs = Math.min(this.silenceMs, (this.expiryMs ?? Infinity) / BEATS_PER_EXPIRY);
    this.tickMs = Math.min(this.silenceMs / TICKS_PER_TIMEOUT, this.beatMs, LONGEST_TIMER_MS);
    if (this.beatMs < Infinity) this.timer = setInterval(() => this.tick(), this.tickMs).unref();
    context.cleanupSignal?.addEventListener('abort', this.cutOff);
    const { stopping } = databaseUse(context);
    if (stopping?.aborted) this.hurry();
    stopping?.addEventListener('abort', this.hurry);
  }

  private readonly hurry = (): void => {
    if (this.silenceMs <= HURRIED_MS || this.silenceMs === Infinity) return;
    clearInterval(this.timer);
    this.silenceMs = HURRIED_MS;
    this.tickMs = Math.min(this.tickMs, HURRIED_MS / TICKS_PER_TIMEOUT);
    this.timer = setInterval(() => this.tick(), this.tickMs).unref();
  };

  private readonly cutOff = (): void => this.session.abandon(this.context.cleanupSignal?.reason);

  stop(): void {
    clearInterval(this.timer);
    this.context.cleanupSignal?.removeEventListener('abort', this.cutOff);
    databaseUse(this.context).stopping?.removeEventListener('abort', this.hurry);
    if (this.investigating) this.stopped.abort();
  }

  private tick(): void {
    const { session, tickMs } = this;
    try {
      this.warnOfStall();
      const activity = session.connection.activity?.();
      this.silentMs = activity !== undefined && activity === this.activity ? this.silentMs + tickMs : 0;
      this.idleMs = activity === undefined && session.steps === this.steps ? this.idleMs + tickMs : 0;
      [this.activity, this.steps] = [activity, session.steps];
      if (this.silentMs >= this.silenceMs && !this.investigating) void this.investigate(activity);
      if (this.idleMs >= this.beatMs) session.keepAlive();
    } catch (error) {
      // Nothing else would catch it in a timer.
      session.abandon(error);
    }
  }

  private warnOfStall(): void {
    const [last, now] = [this.tickedAt, performance.now()];
    this.tickedAt = now;
    if (this.expiryMs === undefined || now - last < this.expiryMs) return;
    const problem = `This process was blocked for over ${seconds(this.expiryMs)}, so ${this.driver.id} may have ended its sessions.`;
    this.context.warn(advise`${problem} If a callback takes that long, raise ${option('heartbeatTimeout')}.`);
  }

  private async investigate(activity: number | undefined): Promise<void> {
    const { session, driver, intent, context } = this;
    const { connection } = session;
    const { signal } = this.stopped;
    this.investigating = true;
    try {
      await investigate({
        driver,
        intent,
        context,
        signal,
        sessionId: connection.sessionId?.(),
        pooled: connection.pooled === true,
        brief: session.doing === 'brief',
        isStillSilent: () => !signal.aborted && connection.activity?.() === activity,
      });
    } catch (error) {
      session.abandon(error);
    } finally {
      this.investigating = false;
    }
  }
}
