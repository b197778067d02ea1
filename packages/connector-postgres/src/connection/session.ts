import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type Cell, socketActivity } from '@rowferry/core/connector';
import type pg from 'pg';
import type { Settings } from '../options/settings.js';

export type Ask = (sql: string, parameters?: readonly Cell[]) => Promise<Cell[][]>;

const CANCEL_REQUEST = 80877102;
const RAW_TEXT = { getTypeParser: () => (text: string) => text } as unknown as pg.CustomTypesConfig;

/** A connection that gives every cell as text, and can be ended whatever it is doing. */
export class Session {
  /** A statement is under way, or a read was left before its end. */
  busy = false;
  /** A read or a load is waiting for its caller, and not for the server. */
  waitsForCaller = false;
  lost = false;
  /** How long the server is to wait for this client, if there is a limit. */
  expiryMs: number | undefined;

  constructor(readonly client: pg.Client) {
    client.on('error', () => {
      this.lost = true;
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
    return this.busy && !this.waitsForCaller ? socketActivity(this.socket) : undefined;
  }

  during<T>(work: Promise<T>): Promise<T> {
    this.busy = true;
    return work.finally(() => {
      this.busy = false;
      this.waitsForCaller = false;
    });
  }

  query(text: string, values: readonly Cell[] = []): Promise<pg.QueryArrayResult> {
    return this.during(this.client.query({ text, values: [...values], rowMode: 'array', types: RAW_TEXT }));
  }

  readonly ask: Ask = async (sql, parameters) => (await this.query(sql, parameters)).rows;

  readonly hangUp = (): void => void this.socket.destroy();

  /** A statement that is under way is also stopped on the `server`, if one is given. */
  async close(server: Settings | undefined): Promise<void> {
    const { busy, lost } = this;
    if (busy || lost) {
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
