import { setMaxListeners } from 'node:events';
import type { Driver, RunContext } from '../../contracts/index.js';
import { RowferryError } from '../../model/index.js';
import type { Session } from './session.js';

interface Waiter {
  resolve(session: Session): void;
  reject(error: unknown): void;
}

/**
 * Lends out at most `limit` sessions. A waiter takes whichever comes first, a new session or a returned one, so a
 * server or pooler that grants fewer connections than the limit slows the run and never stalls it.
 */
export class Pool {
  readonly live = new Set<Session>();
  private readonly idle: Session[] = [];
  private readonly waiters: Waiter[] = [];
  private readonly opening = new Set<Promise<void>>();
  private readonly stop = new AbortController();
  private closing = 0;
  /** How many sessions to open although nobody waits for them. */
  private wanted = 0;
  /** The last attempt to add a session failed, so no more are tried until one is lost. */
  private saturated = false;
  /** Why a first session that nobody was waiting for could not be opened. The next to ask is told. */
  private unclaimed: { readonly error: unknown } | undefined;

  constructor(
    public limit: number,
    private readonly open: (signal: AbortSignal) => Promise<Session>,
  ) {
    setMaxListeners(0, this.stop.signal);
  }

  /** Someone is waiting for a session. */
  get isAwaited(): boolean {
    return this.waiters.length > 0;
  }

  acquire(signal?: AbortSignal): Promise<Session> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      this.stop.signal.throwIfAborted();
      const { unclaimed } = this;
      this.unclaimed = undefined;
      if (unclaimed) throw unclaimed.error;
      const leave = (): void => {
        this.waiters.splice(this.waiters.indexOf(waiter), 1);
        reject(signal?.reason);
      };
      const settle =
        <T>(finish: (value: T) => void) =>
        (value: T): void => {
          signal?.removeEventListener('abort', leave);
          finish(value);
        };
      const waiter: Waiter = { resolve: settle(resolve), reject: settle(reject) };
      signal?.addEventListener('abort', leave);
      this.waiters.push(waiter);
      this.serve();
    });
  }

  /** Opens sessions ahead of their use, up to this many in all. */
  warm(count = 1): void {
    if (!this.stop.signal.aborted) this.wanted = count;
    this.serve();
  }

  /** Lends out this very session, if it is idle. */
  take(session: Session): boolean {
    const place = this.idle.indexOf(session);
    return place >= 0 && this.idle.splice(place, 1).length > 0;
  }

  /** Takes back a session, or takes in one that was opened elsewhere. */
  release(session: Session): void {
    this.live.add(session);
    this.idle.push(session);
    this.serve();
  }

  async discard(session: Session): Promise<void> {
    this.live.delete(session);
    this.saturated = false;
    this.wanted = 0;
    this.closing++;
    await session.close();
    this.closing--;
    this.serve();
  }

  private serve(): void {
    while (this.waiters.length > 0 && this.idle.length > 0) {
      const session = this.idle.pop() as Session;
      if (session.dead) void this.discard(session);
      else this.waiters.shift()?.resolve(session);
    }
    // The first session opens alone: the others may depend on it, and a wrong password is then tried only once.
    const room = (): number =>
      (this.live.size === 0 ? 1 : this.limit) - this.live.size - this.closing - this.opening.size;
    const needed = (): boolean =>
      this.opening.size < this.waiters.length || this.live.size + this.opening.size < this.wanted;
    while (!this.saturated && needed() && room() > 0) this.grow();
  }

  private grow(): void {
    const alone = this.live.size === 0;
    const opening = this.open(this.stop.signal).then(
      (session) => {
        this.opening.delete(opening);
        this.release(session);
      },
      (error) => {
        this.opening.delete(opening);
        if (alone && this.wanted > 0 && this.waiters.length === 0) this.unclaimed = { error };
        this.wanted = 0;
        if (alone) for (const waiter of this.waiters.splice(0)) waiter.reject(error);
        this.saturated = this.live.size > 0;
        this.serve();
      },
    );
    this.opening.add(opening);
  }

  async close(): Promise<void> {
    this.stop.abort(new RowferryError('aborted', 'The run has ended.'));
    this.wanted = 0;
    for (const waiter of this.waiters.splice(0)) waiter.reject(this.stop.signal.reason);
    await Promise.all(this.opening);
    await Promise.all([...this.live].map((session) => session.close()));
  }
}

/** Closes a pool when its run ends. Those of servers do so side by side, since each waits for its server to hang up. */
export function closeWithRun(pool: Pool, { remote }: Driver, context: RunContext): void {
  const closing = context.shared('closing pools', () => {
    const all: Promise<void>[] = [];
    context.defer(() => Promise.all(all));
    return all;
  });
  context.defer(() => (remote ? closing.push(pool.close()) : pool.close()));
}

/** Closes a session when the signal fires, which ends what it is doing. Call the result to stop watching. */
export function closeOnAbort(session: Session, signal: AbortSignal | undefined): () => void {
  const close = (): void => void session.close();
  if (signal?.aborted) close();
  signal?.addEventListener('abort', close);
  return () => signal?.removeEventListener('abort', close);
}
