// Publications leave out unlogged tables and materialized views. So a hidden table is unlogged, and its backup is a
// materialized view of it, which is logged, is refreshed in a transaction, and shows its rows to its owner alone.
import {
  type OwnTable,
  type Publication,
  type Publishing,
  quoteTable,
  RowferryError,
  type TableName,
} from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { describePublication, takesSchema } from './publications.js';

/** With a table's oid, it names the lock under which that table's backup is refreshed. */
const LOCK_CLASS = 0x726f7766;
/** A larger backup is compared with its table, so that only the rows that differ are logged. */
const REWRITE_BYTES = 1 << 20;

const quoted = (table: TableName): string => quoteTable(dialect, table);
const oidOf = (table: TableName): string => `${dialect.literal(quoted(table))}::regclass`;
const backupOf = (table: TableName): TableName => ({ ...table, name: `${table.name}_backup` });

export class PostgresPublishing implements Publishing {
  private readonly changed = new Map<string, TableName>();

  constructor(
    private readonly ask: Ask,
    private readonly version: number,
  ) {}

  async isUsed(): Promise<boolean> {
    return (await this.ask('SELECT FROM pg_publication LIMIT 1')).length > 0;
  }

  describe(table: TableName): Promise<Publication | undefined> {
    return describePublication(this.ask, this.version, table);
  }

  async setLogged(table: TableName, logged: boolean): Promise<void> {
    await this.ask(`ALTER TABLE ${quoted(table)} SET ${logged ? 'LOGGED' : 'UNLOGGED'}`);
  }

  async describeOwn(table: TableName): Promise<OwnTable> {
    // Naming the table locks it. A user who has added it to a publication by name wants it there.
    const [[published, hidden, filled]] = await this.ask(
      `SELECT EXISTS (SELECT FROM pg_publication p WHERE ${takesSchema(this.version, 'relnamespace')})
         AND NOT EXISTS (SELECT FROM pg_publication_rel WHERE prrelid = c.oid),
       relpersistence = 'u' AND to_regclass(${dialect.literal(quoted(backupOf(table)))}) IS NOT NULL,
       EXISTS (SELECT FROM ${quoted(table)}) FROM pg_class c WHERE oid = ${oidOf(table)}`,
    );
    const backup = hidden === 't' && filled === 'f' ? backupOf(table) : undefined;
    return { inPublishedSchema: published === 't', hidden: hidden === 't', backup };
  }

  async hide(table: TableName): Promise<boolean> {
    const { owner, schema, key } = await this.requireOwner(table);
    await this.ask(`LOCK TABLE ${quoted(table)}`);
    if ((await this.describeOwn(table)).hidden) return false;
    // A search path may lead to the table in another schema than that of new ones.
    const backup = quoted(backupOf({ ...table, schema }));
    await this.dropBackup(table);
    await this.setLogged(table, false);
    await this.ask(
      `CREATE MATERIALIZED VIEW ${backup} AS TABLE ${quoted(table)}; CREATE UNIQUE INDEX ON ${backup} (${key});
       ALTER MATERIALIZED VIEW ${backup} OWNER TO ${owner}`,
    );
    return true;
  }

  async reveal(table: TableName): Promise<boolean> {
    await this.requireOwner(table);
    await this.ask(`LOCK TABLE ${quoted(table)}`);
    if (!(await this.describeOwn(table)).hidden) return false;
    await this.restore(table);
    await this.dropBackup(table);
    await this.setLogged(table, true);
    return true;
  }

  async restore(table: TableName): Promise<void> {
    const isEmpty = `NOT EXISTS (SELECT FROM ${quoted(table)})`;
    const [[empty, owned]] = await this.ask(
      `SELECT ${isEmpty}, pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = ${oidOf(table)}`,
    );
    if (owned === 'f') await this.requireOwner(table);
    if (empty === 'f') return;
    // Of those that find it empty, only the first reads the backup and keeps the lock.
    await this.ask(`SAVEPOINT rowferry_restore; LOCK TABLE ${quoted(table)} IN EXCLUSIVE MODE`);
    const fill = `INSERT INTO ${quoted(table)} TABLE ${quoted(backupOf(table))}`;
    const [[first]] = await this.ask(`SELECT ${isEmpty}`);
    await this.ask(`${first === 't' ? fill : 'ROLLBACK TO rowferry_restore'}; RELEASE rowferry_restore`);
  }

  backUpOnCommit(table: TableName): void {
    this.changed.set(quoted(table), table);
  }

  async dropBackup(table: TableName): Promise<void> {
    this.changed.delete(quoted(table));
    await this.ask(`DROP MATERIALIZED VIEW IF EXISTS ${quoted(backupOf(table))}`);
  }

  /** A transaction begins, with nothing to back up. */
  begin(): void {
    this.changed.clear();
  }

  /** It comes last, so that transactions wait for one another only while they commit. */
  async beforeCommit(): Promise<void> {
    for (const name of [...this.changed.keys()].sort()) {
      const table = this.changed.get(name) as TableName;
      // REFRESH takes its snapshot before its lock, and would miss the rows of a transaction that it had waited for.
      const [[, large]] = await this.ask(
        `SELECT pg_advisory_xact_lock(${LOCK_CLASS}, oid::int),
           pg_table_size(oid) > ${REWRITE_BYTES} AND has_database_privilege(current_database(), 'TEMPORARY')
         FROM pg_class WHERE oid = ${oidOf(table)}`,
      );
      await this.ask(`REFRESH MATERIALIZED VIEW ${large === 't' ? 'CONCURRENTLY ' : ''}${quoted(backupOf(table))}`);
    }
  }

  private async requireOwner(table: TableName): Promise<{ owner: string; schema: string; key: string }> {
    const [[owned, owner, user, schema, key]] = (await this.ask(
      `SELECT pg_has_role(relowner, 'USAGE'), relowner::regrole, quote_ident(current_user), nspname,
         (SELECT string_agg(quote_ident(attname), ', ' ORDER BY attnum) FROM pg_index JOIN pg_attribute
          ON attrelid = indrelid AND attnum = ANY (indkey) WHERE indrelid = c.oid AND indisprimary)
       FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = ${oidOf(table)}`,
    )) as string[][];
    if (owned === 't') return { owner, schema, key };
    const problem = `Keeping ${table.name} out of a publication takes the rights of its owner`;
    throw new RowferryError('privilege', `${problem}. Connect as ${owner}, or run GRANT ${owner} TO ${user}.`);
  }
}
