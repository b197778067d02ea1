import type { Allocator, Connection, Dialect, Intent, QueryResult } from '../../contracts/index.js';
import type { Batch, Cell, Column, ErrorCode, Schema, TableName } from '../../model/index.js';
import { BATCH_BYTES, isRowferryError, messageOf, RowferryError, splitText } from '../../model/index.js';
import { withAbsence } from '../../runtime/outage.js';
import { quoteTable } from '../dialect/fragments.js';
import type { Watchdog, Watched } from './watchdog.js';

const CODES = { transient: 'transient', data: 'value', privilege: 'privilege', other: 'database' } as const;

type Results<Steps extends readonly (() => unknown)[]> = {
  -readonly [Place in keyof Steps]: Awaited<ReturnType<Steps[Place]>>;
};

/** A connection as core uses it. */
export class Session implements Watched {
  readonly dialect: Dialect;
  /** The name under which other connections can join this one's snapshot. */
  snapshot: string | undefined;
  /** The server has taken writes, so if it refuses them it is in a failover. */
  awaitsFailover = false;
  steps = 0;
  private calls = 0;
  private brief = false;
  private beating: Promise<void> | undefined;
  /** Set while a load waits for its next batch. It ends that statement. */
  private endLoad: (() => void) | undefined;
  private closing: Promise<void> | undefined;
  /** Why the connection was closed under its calls. */
  private failure: unknown;
  private readonly watchdog: Watchdog | undefined;

  constructor(
    readonly connection: Connection,
    watch?: (session: Watched) => Watchdog,
  ) {
    this.dialect = connection.dialect;
    this.watchdog = watch?.(this);
  }

  get closed(): boolean {
    return this.closing !== undefined;
  }

  /** It is not worth lending out. */
  get dead(): boolean {
    return this.closed || (this.watchdog?.replacesLost === true && this.connection.isLost?.() === true);
  }

  get doing(): Watched['doing'] {
    if (this.beating || this.brief) return 'brief';
    return this.calls > 0 ? 'anything' : 'nothing';
  }

  /** Gives a driver's error its code. Only what the driver threw may be passed, never an error from a callback. */
  translate(error: unknown): RowferryError {
    if (isRowferryError(this.failure)) return this.failure;
    if (isRowferryError(error)) return error;
    const { kind, message = messageOf(error), readOnly, unavailable } = this.dialect.diagnose(error);
    const sentence = message.replace(/\s*\n\s*/g, ' ').replace(/([^.?!])$/, '$1.');
    if (!(readOnly && this.awaitsFailover))
      return withAbsence(new RowferryError(CODES[kind], sentence, { cause: error }), unavailable ? 'away' : undefined);
    // A new connection may lead to the server that has taken over.
    const problem = new RowferryError('transient', `The server has stopped taking writes: ${sentence}`, {
      cause: error,
    });
    this.abandon(withAbsence(problem, 'away'));
    return problem;
  }

  /** Whether an error from this session says that a statement did not get a lock. */
  wasBlocked(error: unknown): boolean {
    return isRowferryError(error, 'transient') && !!error.cause && this.dialect.diagnose(error.cause).blocked === true;
  }

  async call<T>(use: (connection: Connection) => T | Promise<T>): Promise<T> {
    this.calls++;
    try {
      if (this.beating) await this.beating;
      if (this.closed) throw new RowferryError('transient', 'The connection is closed.');
      return await use(this.connection);
    } catch (error) {
      throw this.translate(error);
    } finally {
      this.calls--;
      this.steps++;
    }
  }

  query(sql: string, parameters?: readonly Cell[]): Promise<QueryResult> {
    return this.call((connection) => connection.query(sql, parameters));
  }

  /**
   * Takes steps in as few round trips as the connection allows, and otherwise one by one. Their statements may interleave,
   * so none may set a savepoint or end the transaction, and a step can rely only on the first statement of those before it.
   */
  async together<const Steps extends readonly (() => unknown)[]>(...steps: Steps): Promise<Results<Steps>> {
    const results: unknown[] = [];
    if (!this.connection.pipelines) for (const step of steps) results.push(await step());
    else {
      for (const outcome of await Promise.allSettled(steps.map(async (step) => step()))) {
        if (outcome.status === 'rejected') throw outcome.reason;
        results.push(outcome.value);
      }
    }
    return results as Results<Steps>;
  }

  /**
   * For a call of one statement whose result is not needed. If the connection pipelines, it is not waited for, and its
   * error comes from the transaction's next call, which may be the COMMIT.
   */
  async post(use: (connection: Connection) => unknown): Promise<void> {
    const answered = this.call(use);
    if (this.connection.pipelines) answered.catch(() => {});
    else await answered;
  }

  /** Posts a statement. */
  send(sql: string): Promise<void> {
    return this.post((connection) => connection.query(sql));
  }

  /** The first cell of a result, or undefined if it has no rows. */
  async value(sql: string): Promise<Cell | undefined> {
    return (await this.query(sql)).rows[0]?.[0];
  }

  async *read(sql: string, schema: Schema, allocator?: Allocator): AsyncGenerator<Batch> {
    this.calls++;
    try {
      if (this.beating) await this.beating;
      yield* this.connection.read(sql, schema, allocator);
    } catch (error) {
      throw this.translate(error);
    } finally {
      this.calls--;
      this.steps++;
    }
  }

  /**
   * Stores batches through the connection's `loadAll`. No heartbeat can pass during a statement, so one that has lasted
   * long or whose batches stall is ended, and the next batch starts another.
   */
  async loadAll(table: string, columns: readonly Column[], batches: AsyncIterable<Batch>): Promise<number> {
    const iterator = batches[Symbol.asyncIterator]();
    let next = iterator.next();
    let more = true;
    const longestMs = (this.watchdog?.expiryMs ?? Infinity) / 8;
    const nextInTime = (began: number): Promise<IteratorResult<Batch> | undefined> =>
      new Promise((resolve, reject) => {
        this.steps++;
        this.endLoad = () => resolve(undefined);
        next = iterator.next();
        next.then(resolve, reject);
        if (performance.now() - began > longestMs) resolve(undefined);
      });
    async function* oneStatement(first: IteratorResult<Batch>): AsyncGenerator<Batch> {
      const began = performance.now();
      let item: IteratorResult<Batch> | undefined = first;
      for (; item && !item.done; item = await nextInTime(began)) yield item.value;
      more = item === undefined;
    }

    let stored = 0;
    try {
      while (more) {
        const first = await next;
        more = false;
        if (stored === 0 && !first.done && this.loadsAtOnce(first.value)) {
          stored += (await this.call((connection) => connection.load?.(table, columns, first.value))) ?? 0;
          next = iterator.next();
          more = true;
          continue;
        }
        stored += (await this.call((connection) => connection.loadAll?.(table, columns, oneStatement(first)))) ?? 0;
      }
      return stored;
    } finally {
      this.endLoad = undefined;
      // Waiting for this could be waiting for a source that has stalled.
      iterator.return?.().catch(() => {});
    }
  }

  /** A small first batch is likely the only one, and a statement that streams would take one round trip more. */
  private loadsAtOnce(batch: Batch): boolean {
    const { pipelines, load } = this.connection;
    return pipelines === true && load !== undefined && (batch.native ?? batch.text()).length < BATCH_BYTES / 2;
  }

  /** A small result in canonical text. */
  async cells(sql: string, columns: readonly Column[]): Promise<Cell[][]> {
    const parts: Cell[][][] = [];
    for await (const batch of this.read(sql, { columns })) parts.push(splitText(batch.text()));
    return parts.flat();
  }

  async begin(intent: Intent, snapshot?: string): Promise<void> {
    this.brief = true;
    try {
      await this.call((connection): unknown =>
        connection.begin ? connection.begin(intent, snapshot) : connection.query('BEGIN'),
      );
    } catch (cause) {
      if (snapshot === undefined || !(isRowferryError(cause, 'value') || isRowferryError(cause, 'database')))
        throw cause;
      throw new RowferryError('snapshot_lost', `The source's snapshot could not be joined: ${cause.message}`, {
        cause,
      });
    } finally {
      this.brief = false;
    }
  }

  /** Runs a step so that its failure undoes that step alone. Gives the error if it has this code: by default, if the rows were at fault. */
  async attempt(step: () => Promise<unknown>, code: ErrorCode = 'value'): Promise<RowferryError | undefined> {
    // If the savepoint is refused, the step fails for the same reason, which is none of its own.
    const saved = this.query('SAVEPOINT rowferry');
    if (this.connection.pipelines) saved.catch(() => {});
    else await saved;
    let refusal: RowferryError | undefined;
    try {
      await step();
    } catch (error) {
      await saved;
      if (!isRowferryError(error, code)) throw error;
      refusal = error;
      await this.query('ROLLBACK TO SAVEPOINT rowferry');
    }
    await this.send('RELEASE SAVEPOINT rowferry');
    return refusal;
  }

  table(name: TableName): string {
    return quoteTable(this.dialect, name);
  }

  /** Has the server end this session if the run vanishes. The connection is closed if that fails. */
  async expireLocks(): Promise<void> {
    const expiryMs = this.watchdog?.expiryMs;
    if (expiryMs === undefined) return;
    await this.call((connection) => connection.expireAfter?.(expiryMs)).catch(async (error) => {
      await this.close();
      throw error;
    });
  }

  keepAlive(): void {
    this.endLoad?.();
    if (this.doing !== 'nothing') return;
    this.beating = this.connection
      .heartbeat?.()
      .catch((error) => this.abandon(this.translate(error)))
      .finally(() => {
        this.beating = undefined;
        this.steps++;
      });
  }

  abandon(error: unknown): void {
    if (!this.closed) this.failure = error;
    void this.close();
  }

  close(): Promise<void> {
    this.watchdog?.stop();
    this.closing ??= this.connection.close().catch(() => {});
    return this.closing;
  }
}
