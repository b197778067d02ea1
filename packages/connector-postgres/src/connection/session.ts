import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type Cell, socketActivity } from '@rowferry/core/connector';
import type pg from 'pg';
import type { Settings } from '../options/settings.js';
import { sqlStateOf } from './connect-error.js';

export type Ask = (sql: string, parameters?: readonly Cell[]) => Promise<Cell[][]>;

const CANCEL_REQUEST = 80877102;
const RAW_TEXT = { getTypeParser: () => (text: string) => text } as unknown as pg.CustomTypesConfig;

/** The server refuses a statement since its transaction has failed, or has not begun. */
const isKnockOn = (error: unknown): boolean => ['25P02', '25P01'].includes(sqlStateOf(error) ?? '');
/** Fails outside a transaction, and with it the rest of its request, which would otherwise commit by itself. */
const IN_TRANSACTION = ['SAVEPOINT rowferry_begun', 'RELEASE rowferry_begun'];

const always = (): boolean => true;
const never = (): boolean => false;

/** A request that waits to be sent. Unless it `overlaps`, all before it have to be answered first. */
interface Turn {
  overlaps(): boolean;
  start(): void;
}

/**
 * A connection that gives every cell as text, and can be ended whatever it is doing. Calls may overlap. They reach the
 * server in the order in which they were made.
 */
export class Session {
  /** A request does not wait for the answers to earlier ones. */
  pipelines = false;
  /** A read or a load is waiting for its caller, and not for the server. */
  waitsForCaller = false;
  lost = false;
  /** How long the server is to wait for this client, if there is a limit. */
  expiryMs: number | undefined;

  private readonly waiting: Turn[] = [];
  /** The requests that have not been answered. A read that was left before its end stays one of them. */
  private unanswered = 0;
  /** A BEGIN is among them. */
  private beginning = false;
  private failedBegin: unknown;
  /** The server's last error, other than those that follow from it. */
  private failure: unknown;

  constructor(readonly client: pg.Client) {
    client.on('error', () => {
      this.lost = true;
    });
    client.connection.on('errorMessage', (error) => {
      if (!isKnockOn(error)) this.failure = error;
    });
  }

  get socket(): Socket {
    return this.client.connection.stream as Socket;
  }

  /** What the server gave at login. The driver keeps it, but does not declare it. */
  get backendKey(): { processID: number; secretKey: number } {
    return this.client as never;
  }

  activity(): number | undefined {
    // Nobody waits for a BEGIN that was sent ahead until a call follows it.
    const awaited = this.unanswered + this.waiting.length > Number(this.beginning);
    return awaited && !this.waitsForCaller ? socketActivity(this.socket) : undefined;
  }

  query(text: string, values: readonly Cell[] = []): Promise<pg.QueryArrayResult> {
    // A request with parameters is one statement, so nothing in it can make sure of the transaction.
    const overlaps = (): boolean => values.length === 0 || !this.beginning;
    return this.request(overlaps, () => this.guarded(text, (sql) => this.submit(sql, values)));
  }

  readonly ask: Ask = async (sql, parameters) => (await this.query(sql, parameters)).rows;

  /** For a statement that does no harm outside a transaction, and so need not be sure of its own. */
  unguarded(text: string, values?: readonly Cell[]): Promise<pg.QueryArrayResult> {
    return this.request(always, () => this.submit(text, values));
  }

  /** As `ask`, for a statement that changes nothing. */
  readonly look: Ask = async (sql, parameters) => (await this.unguarded(sql, parameters)).rows;

  /** Sends a statement without parameters by way of a query of the caller's own class. */
  custom(text: string, submit: (sql: string) => Promise<pg.QueryArrayResult>): Promise<pg.QueryArrayResult> {
    return this.request(always, () => this.guarded(text, submit));
  }

  /** Sends a BEGIN without waiting for it. If it fails, the connection is closed, and every call fails with its error. */
  beginAhead(sql: string): void {
    const begin = async (): Promise<void> => {
      this.beginning = true;
      try {
        await this.submit(sql);
      } catch (error) {
        this.failedBegin ??= error;
        this.lost = true;
        this.hangUp();
      } finally {
        this.beginning = false;
      }
    };
    this.request(() => !this.beginning, begin).catch(() => {});
  }

  /** For a COPY that streams its rows to the server. No other call may be made until it has settled. */
  load<T>(copy: () => Promise<T>): Promise<T> {
    return this.request(never, copy, false).finally(() => {
      this.waitsForCaller = false;
    });
  }

  /** For a COPY that streams its rows from the server. `rows` has to submit it when it is first asked for one. */
  async *read<T>(rows: AsyncGenerator<T>): AsyncGenerator<T> {
    let left = false;
    try {
      let next = await this.inTurn(never, () => rows.next(), false);
      for (; !next.done; next = await rows.next()) {
        this.waitsForCaller = left = true;
        yield next.value;
        this.waitsForCaller = left = false;
      }
    } catch (error) {
      throw this.causeOf(error);
    } finally {
      if (left) await rows.return(undefined);
      else this.answered();
    }
  }

  /** The error that has failed the open transaction, for a COMMIT that has rolled it back. */
  whyRolledBack(): unknown {
    return this.failure ?? new Error('The transaction had failed, and was rolled back.');
  }

  private submit(text: string, values: readonly Cell[] = []): Promise<pg.QueryArrayResult> {
    return this.client.query({ text, values: [...values], rowMode: 'array', types: RAW_TEXT });
  }

  private async guarded(
    text: string,
    submit: (sql: string) => Promise<pg.QueryArrayResult>,
  ): Promise<pg.QueryArrayResult> {
    if (!this.beginning) return submit(text);
    const results = [await submit([...IN_TRANSACTION, text].join('; '))].flat().slice(IN_TRANSACTION.length);
    // The driver gives a list for several statements, and does not declare it.
    return (results.length === 1 ? results[0] : results) as pg.QueryArrayResult;
  }

  private async request<T>(overlaps: () => boolean, send: () => Promise<T>, pipelined = true): Promise<T> {
    try {
      const result = await this.inTurn(overlaps, send, pipelined);
      if (this.failedBegin) throw this.failedBegin;
      return result;
    } catch (error) {
      throw this.causeOf(error);
    } finally {
      this.answered();
    }
  }

  private inTurn<T>(overlaps: () => boolean, send: () => Promise<T>, pipelined: boolean): Promise<T> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        // The driver takes no query that streams while this is set.
        Object.assign(this.client, { pipeline: this.pipelines && pipelined });
        this.unanswered++;
        send().then(resolve, reject);
      };
      this.waiting.push({ overlaps, start });
      this.sendWaiting();
    });
  }

  private answered(): void {
    this.unanswered--;
    this.sendWaiting();
  }

  private sendWaiting(): void {
    const { waiting } = this;
    while (waiting.length > 0 && (this.unanswered === 0 || (this.pipelines && waiting[0].overlaps())))
      waiting.shift()?.start();
  }

  private causeOf(error: unknown): unknown {
    return this.failedBegin ?? (isKnockOn(error) ? (this.failure ?? error) : error);
  }

  readonly hangUp = (): void => void this.socket.destroy();

  /** A statement that is under way is also stopped on the `server`, if one is given. */
  async close(server: Settings | undefined): Promise<void> {
    const { unanswered, lost } = this;
    if (unanswered > 0 || lost) {
      this.hangUp();
      if (server && !lost) await this.cancel(server);
      return;
    }
    const timer = setTimeout(this.hangUp, 1000);
    await this.client.end().finally(() => clearTimeout(timer));
  }

  /** A server notices a closed socket only when it next uses it, and holds its locks until then. This stops it now. */
  private async cancel({ host, hostAddress, port }: Settings): Promise<void> {
    const { processID, secretKey } = this.backendKey;
    const request = Buffer.alloc(16);
    for (const [i, word] of [16, CANCEL_REQUEST, processID, secretKey].entries()) request.writeInt32BE(word, i * 4);
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, hostAddress ?? host);
    socket.setTimeout(1000, () => socket.destroy()).resume();
    socket.write(request);
    await once(socket, 'close').catch(() => {});
  }
}
