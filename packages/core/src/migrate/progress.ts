import { createHash } from 'node:crypto';
import type { RowCounts, TableName } from '../model/index.js';
import { advise, asciiJson, isRowferryError, option, RowferryError } from '../model/index.js';
import type { CommitMarker } from '../runtime/commit-once.js';
import { withRetries } from '../runtime/retry.js';
import { requireFormat } from '../runtime/stored-format.js';
import type { CopyJob } from '../selection/options.js';
import { OWN_PREFIX } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { WritePool } from '../sql/connection/write-pool.js';
import type { Database } from '../sql/database.js';
import { publishing } from '../sql/state/publishing.js';
import { SqlStateStore, shortName } from '../sql/state/state-store.js';
import { openTargetCatalog } from './table-spec.js';

const FORMAT = 1;

interface StoredJob {
  readonly format: number;
  readonly mode: string;
  /** The tables that the job creates, and so owes their indexes and constraints. */
  readonly created: readonly string[];
}

const entryOf = (table: TableName): string => shortName(`table ${table.name}`);

/** What a copy of several tables has done so far. It is kept in the target until the copy has finished. */
export class MigrationProgress {
  private readonly table: TableName;
  private entries = new Map<string, string>();
  private header = '';
  /** Its table was there before this run. */
  private found = false;
  /** Set if an earlier run left its progress. */
  earlier: StoredJob | undefined;
  /** This run keeps its progress in the target. A user who may not create tables cannot. */
  stored = false;
  /** A table has been finished, which has made the job's entry durable. */
  durable = false;
  /** A publication takes in the schema, so the progress is hidden from it. */
  hidden = false;

  /** Waits for any other run of the job. It does so once for a run, which may therefore call it ahead. */
  static lock(pool: WritePool, from: Database, job: CopyJob): Promise<MigrationProgress> {
    return pool.context.shared('migration progress', async () => {
      const locate = async (session: Session): Promise<MigrationProgress> =>
        new MigrationProgress(pool, from, job, (await openTargetCatalog(session, job.toSchema)).schema);
      const lockOf = ({ table }: MigrationProgress): string => `${table.name}${table.schema ?? ''}`;
      const progress = await withRetries(pool.context, () => pool.transactionAndLock(locate, lockOf));
      await pool.lock(lockOf(progress), 'these tables');
      return progress;
    });
  }

  private constructor(
    private readonly pool: WritePool,
    from: Database,
    private readonly job: CopyJob,
    readonly schema: string | undefined,
  ) {
    const choice = JSON.stringify([from.driver.id, job.schema, job.tables?.toSorted(), job.include, job.exclude]);
    this.table = {
      schema,
      name: `${OWN_PREFIX}${createHash('sha256').update(choice).digest('hex').slice(0, 16)}_copy`,
    };
  }

  /** Reads what an earlier run has left, given the tables of the schema. */
  async read(session: Session, tables: readonly TableName[]): Promise<void> {
    this.found = this.isAmong(tables);
    this.entries = this.found ? await this.store(session).read() : new Map();
    this.earlier = JSON.parse(this.entries.get('job') ?? 'null') ?? undefined;
    if (!this.earlier) return;
    const { mode } = requireFormat(this.earlier, FORMAT, `left an unfinished copy here, in ${this.table.name}`);
    if (!this.pool.context.settings.resume || mode === (this.job.mode ?? 'create')) return;
    const problem = `Cannot resume: the unfinished copy had the mode ${mode}`;
    throw new RowferryError('resume', advise`${problem}. Repeat its command, or leave out ${option('resume', true)}.`);
  }

  /** The counts of a table that an earlier run has published. */
  countsOf(table: TableName): RowCounts | undefined {
    return JSON.parse(this.entries.get(entryOf(table)) ?? 'null') ?? undefined;
  }

  /** Records the job, and forgets the tables that are to be written again. */
  async begin(created: readonly string[], again: readonly TableName[]): Promise<void> {
    try {
      this.hidden = await SqlStateStore.create(this.pool, this.table, !this.found);
    } catch (error) {
      if (isRowferryError(error, 'privilege')) return;
      throw error;
    }
    const header: StoredJob = { format: FORMAT, mode: this.job.mode ?? 'create', created };
    this.header = asciiJson(header);
    const forgotten = again.map(entryOf).filter((entry) => this.entries.has(entry));
    const changes = new Map<string, string | undefined>([
      ...forgotten.map((entry) => [entry, undefined] as const),
      ['job', this.header],
    ]);
    await this.pool.retried((session) => this.store(session, !this.hidden).write(changes));
    this.stored = true;
  }

  /** A table that is finished a second time has its entry already. */
  record(table: TableName): (session: Session, counts: RowCounts) => Promise<void> {
    return async (session, counts) => {
      const store = this.store(session);
      await this.restoreHeader(session, store);
      await store.addIfNew(entryOf(table), asciiJson(counts));
    };
  }

  /** For tables that one transaction fills, and that have no entries. */
  async recordAll(session: Session, tables: ReadonlyMap<TableName, RowCounts>): Promise<void> {
    const store = this.store(session);
    await this.restoreHeader(session, store);
    await store.addAll(new Map([...tables].map(([name, counts]) => [entryOf(name), asciiJson(counts)])));
  }

  forget(session: Session, tables: readonly TableName[]): Promise<void> {
    return this.store(session).write(new Map(tables.map((name) => [entryOf(name), undefined])));
  }

  /** For a table whose one transaction has no ledger. */
  marker(table: TableName): CommitMarker<Session, RowCounts> {
    const entry = entryOf(table);
    let found: string | undefined;
    return {
      claim: async (session) => {
        const store = this.store(session);
        // Adding the entry waits for a transaction that has added it and is still committing.
        const free = await store.addIfNew(entry, 'null');
        if (free) await store.write(new Map([[entry, undefined]]));
        else found = await store.hold(entry);
        return free;
      },
      record: (session, counts) => this.store(session).add(entry, asciiJson(counts)),
      recorded: async () => JSON.parse(found as string),
    };
  }

  /** Those of these finished tables whose entries are gone, and with them their rows. */
  async lostAmong<T extends { name: TableName }>(tables: readonly T[]): Promise<T[]> {
    const { pool, schema, table } = this;
    const found = await pool
      .cleanup((session) => this.store(session).names())
      .catch(async (error) => {
        if (!isRowferryError(error, 'database') && !isRowferryError(error, 'privilege')) throw error;
        if (this.isAmong(await pool.cleanup((session) => session.call((c) => c.listTables(schema, table.name)))))
          throw error;
        return undefined;
      });
    return tables.filter(({ name }) => !found?.has(entryOf(name)));
  }

  /** Whether any table has been published, by now, in this run or an earlier one. */
  async hasTables(): Promise<boolean> {
    return (await this.pool.cleanup((session) => this.store(session).read())).size > 1;
  }

  async drop(): Promise<void> {
    await this.pool.cleanup(async (session) => {
      if (this.hidden) await publishing(session, (it) => it.dropBackup(this.table));
      await session.query(`DROP TABLE IF EXISTS ${session.table(this.table)}`);
    });
  }

  /** Without the job's entry, which a crash may have taken, a run that resumes would not build the tables' indexes. */
  private async restoreHeader(session: Session, store: SqlStateStore): Promise<void> {
    if (!this.durable && session.connection.asynchronousCommit) await store.addIfNew('job', this.header);
  }

  private isAmong(tables: readonly TableName[]): boolean {
    return tables.some(({ name }) => name === this.table.name);
  }

  private store(session: Session, plain = this.stored && !this.hidden): SqlStateStore {
    return new SqlStateStore(session, this.table, 'copy', plain);
  }
}
