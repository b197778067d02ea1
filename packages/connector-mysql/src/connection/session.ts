import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { type Cell, type QueryResult, socketActivity } from '@rowferry/core/connector';
import type { Connection, FieldPacket, ResultSetHeader } from 'mysql2';
import { dataError, diagnose, type MysqlError } from '../dialect/diagnose.js';

export type Ask = (sql: string) => Promise<Cell[][]>;

/** For what some servers lack or reserve for administrators. */
export function optional(error: MysqlError): undefined {
  if (diagnose(error).kind === 'transient') throw error;
  return undefined;
}

/** Warnings that say nothing about the rows: deprecated syntax, and statements unsafe for the binary log. */
const HARMLESS = new Set(['1287', '1592', '1681']);

const CHECK_FAILED = '4025';

/** A connection on which every call ends, even if the driver would leave it waiting, and no warning goes unread. */
export class Session {
  /** Why the connection is gone. */
  lost: MysqlError | undefined;
  /** A result is arriving, so the server will notice by itself if the connection closes. */
  streaming = false;
  /** A load is waiting for its next batch, and not for the server. */
  waitsForCaller = false;
  maxPacketBytes = Infinity;
  private fail: ((error: unknown) => void) | undefined;

  constructor(readonly connection: Connection) {
    // The driver reports a lost connection here, and not to a query that is being streamed.
    connection.on('error', (error) => this.abandon(error));
    connection.on('end', () => this.abandon(new Error('The server closed the connection')));
  }

  get socket(): Socket {
    return (this.connection as unknown as { stream: Socket }).stream;
  }

  get busy(): boolean {
    return this.fail !== undefined;
  }

  activity(): number | undefined {
    return this.busy && !this.waitsForCaller ? socketActivity(this.socket) : undefined;
  }

  private abandon(error: Error): void {
    this.lost ??= Object.assign(error, { fatal: true });
    this.fail?.(this.lost);
  }

  async during<T>(start: (done: (value: T) => void, fail: (error: unknown) => void) => void): Promise<T> {
    if (this.lost) throw this.lost;
    try {
      return await new Promise<T>((resolve, reject) => {
        this.fail = reject;
        start(resolve, reject);
      });
    } catch (error) {
      if ((error as MysqlError).fatal) this.lost ??= error as MysqlError;
      throw error;
    } finally {
      this.fail = undefined;
      this.streaming = false;
    }
  }

  async query(sql: string, infileStreamFactory?: () => Readable): Promise<QueryResult & { fields: FieldPacket[] }> {
    if (sql.length * 3 > this.maxPacketBytes && Buffer.byteLength(sql) + 2 > this.maxPacketBytes) {
      const problem = `The row is larger than the server's max_allowed_packet of ${this.maxPacketBytes} bytes`;
      throw dataError(problem);
    }
    const [result, fields = []] = await this.during<[unknown, FieldPacket[]]>((done, fail) => {
      const options = {
        sql,
        rowsAsArray: true,
        typeCast: (field: { string(encoding: 'utf8'): Cell }) => field.string('utf8'),
        infileStreamFactory,
      };
      this.connection.query(options, (error, rows, columns) => (error ? fail(error) : done([rows, columns])));
    });
    if (Array.isArray(result)) return { rows: result, affected: 0, fields };
    const { affectedRows, warningStatus } = result as ResultSetHeader;
    if (warningStatus > 0 && /^(?:INSERT|UPDATE|LOAD)\b/.test(sql)) await this.raiseWarning(warningStatus);
    return { rows: [], affected: Number(affectedRows), fields };
  }

  readonly ask: Ask = async (sql) => (await this.query(sql)).rows;

  ping(): Promise<void> {
    return this.during((done, fail) => this.connection.ping((error) => (error ? fail(error) : done())));
  }

  /** Rejects the call under way. Only a connection that is idle can be ended `gently`, with a word to the server. */
  async hangUp(gently: boolean): Promise<void> {
    const { socket, connection } = this;
    this.abandon(new Error('The connection is closed'));
    if (gently && !socket.destroyed) {
      connection.end();
      await once(socket, 'close', { signal: AbortSignal.timeout(1000) }).catch(() => {});
    }
    connection.destroy();
    socket.destroy();
  }

  /** A write that succeeds with a warning or a note has changed or skipped a value. */
  private async raiseWarning(count: number): Promise<void> {
    const { rows } = await this.query('SHOW WARNINGS');
    const found = rows.filter(([, number]) => !HARMLESS.has(number as string));
    // A check that fails comes after the complaints of its functions, and is the one that names the column.
    const [, code, message] = found.find(([, number]) => number === CHECK_FAILED) ?? found[0] ?? [];
    if (code) throw dataError(message ?? '', { errno: Number(code) });
    if (rows.length < count)
      throw dataError('The server gave a warning, and its max_error_count keeps it from saying which');
  }
}
