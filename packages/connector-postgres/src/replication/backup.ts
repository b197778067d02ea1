import { type ChangedRows, quoteTable, type TableName } from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';

/** With a table's oid, it names the lock under which that table's backup is refreshed. */
const LOCK_CLASS = 0x726f7766;
/** A smaller table is backed up whole at each commit. */
const SMALL_BYTES = 1 << 19;
const USUAL_ROW_BYTES = 100;

const { literal, quote } = dialect;

/**
 * The backup of an unlogged table. It is a materialized view, which is logged, is refreshed in a transaction, and is in
 * no publication. For a large table that view is refreshed only now and then, and a second has the rows that have changed since.
 */
export class Backup {
  private readonly table: string;
  readonly whole: string;
  /** An unlogged table, with the keys that have changed since `whole` was refreshed. */
  private readonly changed: string;
  /** Those keys with their rows. A key that was deleted has NULLs. */
  private readonly recent: string;

  constructor(
    private readonly ask: Ask,
    private readonly name: TableName,
  ) {
    [this.table, this.whole, this.changed, this.recent] = ['', '_backup', '_changed', '_recent'].map((suffix) =>
      quoteTable(dialect, { ...name, name: name.name + suffix }),
    );
  }

  async create(): Promise<void> {
    const { owner, home } = await this.locate();
    await this.ask(
      `CREATE MATERIALIZED VIEW ${home.whole} AS TABLE ${this.table}; ALTER MATERIALIZED VIEW ${home.whole} OWNER TO ${owner}`,
    );
  }

  async drop(): Promise<void> {
    await this.ask(
      `DROP MATERIALIZED VIEW IF EXISTS ${this.whole}, ${this.recent}; DROP TABLE IF EXISTS ${this.changed}`,
    );
  }

  /** What follows FROM to read its rows. */
  async rows(): Promise<string> {
    const key = await this.keyColumns();
    if (key.length === 0) return this.whole;
    const same = key.map((name) => `w.${name} = r.${name}`).join(' AND ');
    return `(SELECT * FROM ${this.whole} w WHERE NOT EXISTS (SELECT FROM ${this.recent} r WHERE ${same})
      UNION ALL SELECT * FROM ${this.recent} r WHERE r IS NOT NULL) AS backup`;
  }

  /** Refills what a crash has emptied. */
  async restore(): Promise<void> {
    await this.ask(`INSERT INTO ${this.table} SELECT * FROM ${await this.rows()}`);
    const key = await this.keyColumns();
    if (key.length > 0)
      await this.ask(`INSERT INTO ${this.changed} SELECT ${key.join()} FROM ${this.recent} ON CONFLICT DO NOTHING`);
  }

  /** `changes` are all that this transaction has made, if they are known. */
  async refresh(changes: ChangedRows | undefined): Promise<void> {
    // REFRESH takes its snapshot before its lock, and would miss the rows of a transaction that it had waited for.
    const table = `${literal(this.table)}::regclass`;
    const [[, bytes]] = await this.ask(
      `SELECT pg_advisory_xact_lock(${LOCK_CLASS}, ${table}::oid::int), pg_table_size(${table})`,
    );
    const [[hasRecent]] = await this.ask(
      'SELECT EXISTS (SELECT FROM pg_class WHERE relname = $1 AND relnamespace = (SELECT relnamespace FROM pg_class WHERE oid = $2::regclass))',
      [`${this.name.name}_recent`, this.table],
    );
    const inParts = changes !== undefined && Number(bytes) > SMALL_BYTES;
    if (inParts) {
      if (hasRecent === 'f') await this.createRecent(changes.columns);
      const pending = await this.addChanges(changes);
      // Up to here, rewriting the recent rows at each commit costs less than rewriting all rows more often.
      if (pending <= Math.sqrt((2 * changes.keys.length * Number(bytes)) / USUAL_ROW_BYTES))
        return void (await this.ask(`REFRESH MATERIALIZED VIEW ${this.recent}`));
    }
    // TRUNCATE would wait for a running pg_dump.
    if (inParts || hasRecent === 't')
      await this.ask(`DELETE FROM ${this.changed}; REFRESH MATERIALIZED VIEW ${this.recent}`);
    await this.ask(`REFRESH MATERIALIZED VIEW ${this.whole}`);
  }

  /** Gives how many keys have changed in all. */
  private async addChanges({ columns, keys }: ChangedRows): Promise<number> {
    const cells = columns.map((_, i) => `key->>${i}`).join(', ');
    await this.ask(
      `INSERT INTO ${this.changed} SELECT ${cells} FROM json_array_elements($1) AS key ON CONFLICT DO NOTHING`,
      [JSON.stringify(keys)],
    );
    return Number((await this.ask(`SELECT count(*) FROM ${this.changed}`))[0][0]);
  }

  private async createRecent(columns: readonly string[]): Promise<void> {
    const { owner, home } = await this.locate();
    const list = columns.map(quote).join(', ');
    await this.ask(
      `CREATE UNLOGGED TABLE ${home.changed} AS SELECT ${list} FROM ${this.table} WITH NO DATA;
       ALTER TABLE ${home.changed} ADD PRIMARY KEY (${list}), OWNER TO ${owner};
       CREATE MATERIALIZED VIEW ${home.recent} AS SELECT * FROM ${home.changed} NATURAL LEFT JOIN ${this.table};
       ALTER MATERIALIZED VIEW ${home.recent} OWNER TO ${owner}`,
    );
  }

  /** The quoted columns of `changed`. There are none until the table has been large. */
  private async keyColumns(): Promise<string[]> {
    const sql = 'SELECT attname FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0 ORDER BY attnum';
    return (await this.ask(sql, [this.changed])).map(([name]) => quote(name as string));
  }

  /** A search path may lead to the table in another schema than that of new ones. */
  private async locate(): Promise<{ owner: string; home: Backup }> {
    const [[owner, schema]] = (await this.ask(
      'SELECT relowner::regrole, nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = $1::regclass',
      [this.table],
    )) as string[][];
    return { owner, home: new Backup(this.ask, { ...this.name, schema }) };
  }
}
