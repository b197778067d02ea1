import { setMaxListeners } from 'node:events';
import type { Connection, Driver, RunContext, SessionStatus } from '../../contracts/index.js';
import { type Text, textOf } from '../../model/index.js';
import { databaseUse } from '../../runtime/database-use.js';
import { untilAborted } from '../../runtime/parallel.js';
import { patienceFor } from '../../runtime/silence.js';
import { isAway } from './away.js';

/** A session's status, or why the server could not be asked for it. */
export type Finding =
  (SessionStatus & { readonly problem?: Text }) | { readonly state: 'away'; readonly problem: Text };

class NoAnswer extends Error {}

/** The connection of those who are asking at the same time. */
interface Round {
  readonly connection: Promise<Connection>;
  readonly stop: AbortController;
  readonly timer: NodeJS.Timeout;
  last: Promise<unknown>;
}

/** Asks a server about a run's sessions, on one more connection, which is open only while there is a question. */
export class Monitor {
  private round: Round | undefined;

  static of(driver: Driver, context: RunContext): Monitor {
    return context.shared(`monitor ${driver.id} ${driver.login ?? ''}`, () => new Monitor(driver, context));
  }

  private constructor(
    private readonly driver: Driver,
    private readonly context: RunContext,
  ) {
    context.defer(() => this.round?.stop.abort());
  }

  async examine(sessionId: string | undefined): Promise<Finding> {
    const { awaited } = databaseUse(this.context);
    const key = `monitor ${this.driver.id}`;
    awaited?.set(key, performance.now());
    try {
      if (sessionId === undefined) return { state: 'unknown' };
      return (await this.ask((connection) => connection.examineSession?.(sessionId))) ?? { state: 'unknown' };
    } catch (error) {
      const away = error instanceof NoAnswer || isAway(this.driver, error);
      return { state: away ? 'away' : 'unknown', problem: textOf(error) };
    } finally {
      awaited?.delete(key);
    }
  }

  /** If it fails, the session is left to expire. */
  async end(sessionId: string | undefined): Promise<void> {
    if (sessionId !== undefined) await this.ask((connection) => connection.endSession?.(sessionId)).catch(() => {});
  }

  private async ask<T>(question: (connection: Connection) => Promise<T> | undefined): Promise<T | undefined> {
    this.round ??= this.open();
    const { round } = this;
    const asked = round.last.then(() => round.connection).then(question);
    const answered = untilAborted(asked, round.stop.signal);
    const last = answered.then(
      () => round.timer.refresh(),
      () => {},
    );
    round.last = last;
    try {
      return await answered;
    } finally {
      if (round.last === last) round.stop.abort();
    }
  }

  private open(): Round {
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    const late = (): void => stop.abort(new NoAnswer(`${this.driver.id} does not answer on a new connection either.`));
    const timer = setTimeout(late, patienceFor(this.context.settings.silenceTimeoutMs));
    const connection = this.driver.connect('read', stop.signal);
    stop.signal.addEventListener('abort', () => {
      this.round = undefined;
      clearTimeout(timer);
      connection.then((opened) => opened.close()).catch(() => {});
    });
    return { connection, stop, timer, last: Promise.resolve() };
  }
}
