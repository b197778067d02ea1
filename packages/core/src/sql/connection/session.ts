import type { Allocator, Connection, Dialect, Intent, QueryResult } from '../../contracts/index.js';
import type { Batch, Cell, Column, ErrorCode, Schema, TableName } from '../../model/index.js';
import { isRowferryError, messageOf, RowferryError, splitText } from '../../model/index.js';
import { quoteTable } from '../dialect/fragments.js';

const CODES = { transient: 'transient', data: 'value', privilege: 'privilege', other: 'database' } as const;

/** A connection as core uses it. */
export class Session {
  readonly dialect: Dialect;
  /** The name under which other connections can join this one's snapshot. */
  snapshot: string | undefined;
  private closing: Promise<void> | undefined;

  constructor(readonly connection: Connection) {
    this.dialect = connection.dialect;
  }

  get closed(): boolean {
    return this.closing !== undefined;
  }

  /** Gives a driver's error its code. Only what the driver threw may be passed, never an error from a callback. */
  translate(error: unknown): RowferryError {
    if (isRowferryError(error)) return error;
    const { kind, message = messageOf(error) } = this.dialect.diagnose(error);
    const sentence = message.replace(/\s*\n\s*/g, ' ').replace(/([^.?!])$/, '$1.');
    return new RowferryError(CODES[kind], sentence, { cause: error });
  }

  async call<T>(use: (connection: Connection) => T | Promise<T>): Promise<T> {
    if (this.closed) throw new RowferryError('transient', 'The connection is closed.');
    try {
      return await use(this.connection);
    } catch (error) {
      throw this.translate(error);
    }
  }

  query(sql: string, parameters?: readonly Cell[]): Promise<QueryResult> {
    return this.call((connection) => connection.query(sql, parameters));
  }

  /** The first cell of a result, or undefined if it has no rows. */
  async value(sql: string): Promise<Cell | undefined> {
    return (await this.query(sql)).rows[0]?.[0];
  }

  async *read(sql: string, schema: Schema, allocator?: Allocator): AsyncGenerator<Batch> {
    try {
      yield* this.connection.read(sql, schema, allocator);
    } catch (error) {
      throw this.translate(error);
    }
  }

  /** A small result in canonical text. */
  async cells(sql: string, columns: readonly Column[]): Promise<Cell[][]> {
    const parts: Cell[][][] = [];
    for await (const batch of this.read(sql, { columns })) parts.push(splitText(batch.text()));
    return parts.flat();
  }

  async begin(intent: Intent, snapshot?: string): Promise<void> {
    await this.call((connection): unknown =>
      connection.begin ? connection.begin(intent, snapshot) : connection.query('BEGIN'),
    );
  }

  /** Runs a step so that its failure undoes that step alone. Gives the error if it has this code: by default, if the rows were at fault. */
  async attempt(step: () => Promise<unknown>, code: ErrorCode = 'value'): Promise<RowferryError | undefined> {
    await this.query('SAVEPOINT rowferry');
    let refusal: RowferryError | undefined;
    try {
      await step();
    } catch (error) {
      if (!isRowferryError(error, code)) throw error;
      refusal = error;
      await this.query('ROLLBACK TO SAVEPOINT rowferry');
    }
    await this.query('RELEASE SAVEPOINT rowferry');
    return refusal;
  }

  table(name: TableName): string {
    return quoteTable(this.dialect, name);
  }

  close(): Promise<void> {
    this.closing ??= this.connection.close().catch(() => {});
    return this.closing;
  }
}
