import { createHash } from 'node:crypto';
import type { RowCounts } from '../model/counts.js';
import { isRowferryError, RowferryError } from '../model/error.js';
import type { TableName } from '../model/schema/types.js';
import { asciiJson } from '../model/value/ascii-json.js';
import type { CopyJob } from '../selection/options.js';
import { OWN_PREFIX } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import type { WritePool } from '../sql/connection/write-pool.js';
import type { Database } from '../sql/database.js';
import { SqlStateStore, shortName } from '../sql/state/state-store.js';
import type { Receipt } from '../sql/write/commit/creating-transaction.js';

const FORMAT = 1;

interface Header {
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
  /** Set if an earlier run left the logbook. */
  earlier: Header | undefined;

  constructor(
    private readonly pool: WritePool,
    from: Database,
    private readonly job: CopyJob,
    schema: string | undefined,
  ) {
    const choice = JSON.stringify([from.driver.id, job.schema, job.tables?.toSorted(), job.include, job.exclude]);
    this.table = {
      schema,
      name: `${OWN_PREFIX}${createHash('sha256').update(choice).digest('hex').slice(0, 16)}_copy`,
    };
  }

  /** Waits for any other run of the job, and reads what an earlier one left. */
  async open(): Promise<void> {
    await this.pool.lock(`${this.table.name}${this.table.schema ?? ''}`, 'these tables');
    this.entries = await this.pool.retried(async (session) =>
      (await SqlStateStore.exists(session, this.table)) ? this.journal(session).read() : new Map(),
    );
    this.earlier = JSON.parse(this.entries.get('job') ?? 'null') ?? undefined;
    if (!this.earlier || this.earlier.format === FORMAT) return;
    throw new RowferryError(
      'resume',
      `A newer rowferry left an unfinished copy here, in ${this.table.name} (format ${this.earlier.format}).`,
    );
  }

  /** The counts of a table that an earlier run has published. */
  countsOf(table: TableName): RowCounts | undefined {
    return JSON.parse(this.entries.get(entryOf(table)) ?? 'null') ?? undefined;
  }

  /** Records the job, and forgets the tables that are to be written again. False if this user may not create tables. */
  async begin(created: readonly string[], again: readonly TableName[]): Promise<boolean> {
    try {
      await SqlStateStore.create(this.pool, this.table);
    } catch (error) {
      if (isRowferryError(error, 'privilege')) return false;
      throw error;
    }
    const header: Header = { format: FORMAT, mode: this.job.mode ?? 'create', created };
    const forgotten = again.map(entryOf).filter((entry) => this.entries.has(entry));
    const changes = new Map<string, string | undefined>([
      ...forgotten.map((entry) => [entry, undefined] as const),
      ['job', asciiJson(header)],
    ]);
    await this.pool.retried((session) => this.journal(session).write(changes));
    return true;
  }

  /** A table that is finished a second time has its entry already. */
  record(table: TableName): (session: Session, tally: RowCounts) => Promise<void> {
    return async (session, tally) => void (await this.journal(session).addIfNew(entryOf(table), asciiJson(tally)));
  }

  receipt(table: TableName): Receipt {
    const entry = entryOf(table);
    return {
      write: (session, tally) => this.journal(session).add(entry, asciiJson(tally)),
      find: async (session) => {
        const journal = this.journal(session);
        // Adding the entry waits for a transaction that has added it and is still committing.
        if (!(await journal.addIfNew(entry, 'null'))) return JSON.parse((await journal.hold(entry)) as string);
        await journal.write(new Map([[entry, undefined]]));
        return undefined;
      },
    };
  }

  /** Whether any table has been published, by now, in this run or an earlier one. */
  async hasTables(): Promise<boolean> {
    return (await this.pool.cleanup((session) => this.journal(session).read())).size > 1;
  }

  async drop(): Promise<void> {
    await this.pool.cleanup((session) => session.query(`DROP TABLE IF EXISTS ${session.table(this.table)}`));
  }

  private journal(session: Session): SqlStateStore {
    return new SqlStateStore(session, this.table, 'copy');
  }
}
