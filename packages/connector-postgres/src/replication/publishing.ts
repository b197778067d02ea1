import {
  type ChangedRows,
  type OwnTable,
  type Publication,
  type Publishing,
  quoteTable,
  RowferryError,
  type TableName,
} from '@rowferry/core/connector';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { Backup } from './backup.js';
import { describePublication, takesSchema } from './publications.js';

const quoted = (table: TableName): string => quoteTable(dialect, table);
const oidOf = (table: TableName): string => `${dialect.literal(quoted(table))}::regclass`;

/** Publications leave out unlogged tables, so a hidden table is one of those. */
export class PostgresPublishing implements Publishing {
  /** The tables that this transaction has to back up. */
  private readonly pending = new Map<string, { table: TableName; changes: ChangedRows | undefined }>();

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
    const backup = new Backup(this.ask, table);
    // Naming the table locks it. A user who has added it to a publication by name wants it there.
    const [[published, hidden, filled]] = await this.ask(
      `SELECT EXISTS (SELECT FROM pg_publication p WHERE ${takesSchema(this.version, 'relnamespace')}
         AND NOT EXISTS (SELECT FROM pg_publication_rel WHERE prrelid = c.oid)),
       relpersistence = 'u' AND to_regclass(${dialect.literal(backup.whole)}) IS NOT NULL,
       EXISTS (SELECT FROM ${quoted(table)}) FROM pg_class c WHERE oid = ${oidOf(table)}`,
    );
    const emptied = hidden === 't' && filled === 'f';
    return {
      inPublishedSchema: published === 't',
      hidden: hidden === 't',
      backup: emptied ? await backup.rows() : undefined,
    };
  }

  async hide(table: TableName): Promise<boolean> {
    if (await this.lock(table)) return false;
    await this.dropBackup(table);
    await this.setLogged(table, false);
    await new Backup(this.ask, table).create();
    return true;
  }

  async reveal(table: TableName): Promise<boolean> {
    if (!(await this.lock(table))) return false;
    await this.restore(table);
    await this.dropBackup(table);
    await this.setLogged(table, true);
    return true;
  }

  async restore(table: TableName): Promise<void> {
    if (!(await this.examine(table)).empty) return;
    // Of those that find it empty, only the first reads the backup and keeps the lock.
    await this.ask(`SAVEPOINT rowferry_restore; LOCK TABLE ${quoted(table)} IN EXCLUSIVE MODE`);
    if ((await this.examine(table)).empty) await new Backup(this.ask, table).restore();
    else await this.ask('ROLLBACK TO rowferry_restore');
    await this.ask('RELEASE rowferry_restore');
  }

  backUpOnCommit(table: TableName, changes?: ChangedRows): void {
    const earlier = this.pending.get(quoted(table));
    const keys = earlier ? earlier.changes?.keys : [];
    this.pending.set(quoted(table), {
      table,
      changes: changes && keys && { ...changes, keys: [...keys, ...changes.keys] },
    });
  }

  async dropBackup(table: TableName): Promise<void> {
    this.pending.delete(quoted(table));
    await new Backup(this.ask, table).drop();
  }

  /** A transaction begins, with nothing to back up. */
  begin(): void {
    this.pending.clear();
  }

  /** It comes last, so that transactions wait for one another only while they commit, and in one order. */
  async beforeCommit(): Promise<void> {
    for (const [, { table, changes }] of [...this.pending].sort(([a], [b]) => (a < b ? -1 : 1)))
      await new Backup(this.ask, table).refresh(changes);
  }

  /** Keeps everyone else from a table, and gives whether it is hidden. */
  private async lock(table: TableName): Promise<boolean> {
    await this.examine(table);
    await this.ask(`LOCK TABLE ${quoted(table)}`);
    return (await this.describeOwn(table)).hidden;
  }

  /** Fails for a user who could not back the table up. */
  private async examine(table: TableName): Promise<{ empty: boolean }> {
    const [[filled, owned, owner, user]] = await this.ask(
      `SELECT EXISTS (SELECT FROM ${quoted(table)}), pg_has_role(relowner, 'USAGE'), relowner::regrole, quote_ident(current_user)
       FROM pg_class WHERE oid = ${oidOf(table)}`,
    );
    if (owned === 't') return { empty: filled === 'f' };
    const problem = `Keeping ${table.name} out of a publication takes the rights of its owner`;
    throw new RowferryError('privilege', `${problem}. Connect as ${owner}, or run GRANT ${owner} TO ${user}.`);
  }
}
