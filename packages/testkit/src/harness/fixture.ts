import { from, type Report, type SinkOptions, type SourceOptions, type WriteOptions } from '@rowferry/core';
import type {
  Capabilities,
  Connection,
  Connector,
  Database,
  Dialect,
  Intent,
  Kind,
  LogicalType,
  Row,
  Schema,
  Source,
  Store,
} from '@rowferry/core/connector';
import { expect } from 'vitest';
import { DriverProxy } from './driver-proxy.js';
import { dealt, expectRows, type PartitionBatches, sourceOf } from './rows.js';
import { instanceOf } from './samples.js';
import type { Setup } from './setup.js';

/** One address of the connector under test. In a SQL database, the rows are in the table `table`. */
export class Fixture {
  table = 'kit';
  readonly capabilities: Capabilities;
  private readonly store: Store;
  private readonly watching: DriverProxy | undefined;

  constructor(
    connector: Connector,
    private readonly setup: Setup,
    readonly address: string,
  ) {
    this.capabilities = connector.capabilities;
    this.store = connector.open(address, setup.options);
    const { sql, read, modes } = this.capabilities;
    const lacks = (member: string): boolean => !(member in this.store);
    if (sql && lacks('driver')) throw new Error('It declares sql, so open must give the result of sqlDatabase.');
    if (read && lacks('source')) throw new Error('open gave no source. Add one, or declare read: false.');
    if (modes.length > 0 && lacks('sink')) throw new Error('It declares modes, and open gave no sink.');
    this.watching = sql ? new DriverProxy(this.database.driver) : undefined;
  }

  get database(): Database {
    return this.store as Database;
  }

  get proxy(): DriverProxy {
    return this.watching as DriverProxy;
  }

  source(options?: SourceOptions): Source {
    return this.capabilities.sql ? this.database.source({ table: this.table, ...options }) : this.database.source({});
  }

  write(
    schema: Schema,
    parts: readonly PartitionBatches[],
    sink: SinkOptions = {},
    options?: WriteOptions,
  ): Promise<Report> {
    return this.writeFrom(sourceOf(schema, parts), sink, options);
  }

  writeFrom(source: Source, sink: SinkOptions = {}, options?: WriteOptions): Promise<Report> {
    const { sql, modes } = this.capabilities;
    const given = { mode: modes[0], ...(sql ? { table: this.table } : {}), ...sink };
    return from(source).to(this.database.sink(given), options);
  }

  /** Puts rows into an empty fixture, for the source to read. */
  async fill(schema: Schema, rows: Row[]): Promise<void> {
    const { fill } = this.setup;
    await (fill && !this.capabilities.sql ? fill(this.address, rows, schema) : this.write(schema, dealt(rows)));
  }

  /** Works on the database itself, in one transaction. */
  async directly<T>(intent: Intent, work: (connection: Connection) => Promise<T>): Promise<T> {
    const connection = await this.proxy.direct(intent);
    try {
      await (connection.begin ? connection.begin(intent) : connection.query('BEGIN'));
      const result = await work(connection);
      await connection.query('COMMIT');
      return result;
    } finally {
      await connection.close();
    }
  }

  dialect(): Promise<Dialect> {
    return this.directly('write', async ({ dialect }) => dialect);
  }

  /** The types of one kind that the connector says it holds. */
  async typesOf(kind: Kind): Promise<LogicalType[]> {
    const { sql, types } = this.capabilities;
    const all = sql ? (await this.dialect()).types.filter((line) => line.create).map(instanceOf) : types;
    return all.filter((type) => type.kind === kind);
  }

  async execute(...statements: string[]): Promise<void> {
    await this.directly('write', async (connection) => {
      for (const statement of statements) await connection.query(statement);
    });
  }

  tables(): Promise<string[]> {
    return this.directly('write', async (db) => (await db.listTables(undefined, '')).map(({ name }) => name).sort());
  }

  /** Columns of integers and text, by the most independent way that there is. */
  private async stored(names: string[]): Promise<unknown[][]> {
    if (this.setup.readBack) return this.setup.readBack(this.address, names, this.table);
    if (!this.capabilities.sql)
      return (await from(this.source()).collect()).map((row) => names.map((name) => row[name]));
    return this.directly('read', async (connection) => {
      const list = names.map((name, i) => `${connection.dialect.quote(name)} AS c${i}`).join(', ');
      return (await connection.query(`SELECT ${list} FROM ${connection.dialect.quote(this.table)}`)).rows;
    });
  }

  async expectStored(rows: readonly Row[], what = 'the stored rows', names = ['id', 'label']): Promise<void> {
    expectRows(await this.stored(names), rows, names, what);
  }

  async expectRefused(statement: string, what: string): Promise<void> {
    const outcome = await this.execute(statement).then(
      () => 'stored',
      () => 'refused',
    );
    expect(outcome, what).toBe('refused');
  }

  /** What must hold after every check. */
  async expectTidy(patienceMs: number): Promise<void> {
    const { countConnections } = this.setup;
    if (this.watching) {
      expect(this.watching.open, 'connections that were never closed').toBe(0);
      const working = (await this.tables()).filter((name) => /^_rowferry_(?!state$)/.test(name));
      expect(working, 'working tables that were left').toEqual([]);
    }
    if (countConnections) {
      const patience = { timeout: patienceMs, message: 'connections that the server still has' };
      await expect.poll(() => countConnections(this.address), patience).toBe(0);
    }
  }
}
