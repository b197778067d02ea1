import type { Connection, NewTable, Sink, TableInfo, Warn, Writer } from '../../../contracts/index.js';
import { type Batch, isRowferryError, RowferryError, type TableName } from '../../../model/index.js';
import { describeEach, describeFirst } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { storeBatch } from '../../connection/store-batch.js';
import { createTableSql, finishTable, warnOfNewTable } from '../../ddl/new-table.js';
import { Ledger } from '../../state/ledger.js';
import { checkReplicas } from '../guards/replicas.js';
import { passedOverWarning } from '../load/load-batch.js';
import { advanceCounters } from '../merge/apply.js';
import { matchTarget, type Target } from '../target/target.js';

interface Member {
  readonly name: TableName;
  readonly design: NewTable;
}

/** Whether a group saves this connection round trips, and can give it finished tables. */
export const createsInGroups = ({ dialect, pipelines, load }: Connection): boolean =>
  dialect.transactionalDdl ? pipelines === true && load !== undefined : !pipelines && !dialect.finishTable;

/**
 * One attempt at small new tables, which the caller's transaction fills and finishes together, with no ledger. Where
 * CREATE TABLE commits by itself, they have working names until then. An error need not say which table is at fault.
 */
export class CreatingGroup {
  /** Its tables have working names, which no rollback clears. */
  readonly renames: boolean;
  /** The names that the tables are created under. */
  private readonly names: TableName[];
  private readonly targets: Target[] = [];
  private tables: (TableInfo | undefined)[] = [];
  /** How many of the tables may have been created. */
  private created = 0;
  /** How many of the tables are known to have been renamed, and whether the next one may have been. */
  private renamed = 0;
  private unanswered = false;
  /** The load that the next one has to wait for. */
  private loading: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly session: Session,
    private readonly members: readonly Member[],
    private readonly warn: Warn,
  ) {
    this.renames = !session.dialect.transactionalDdl;
    this.names = members.map(({ name }) => (this.renames ? new Ledger(name).fresh : name));
  }

  async create(): Promise<void> {
    const { session, members, names, warn } = this;
    // Shows that this user may drop what the group is about to create.
    if (this.renames) await session.query(`DROP TABLE IF EXISTS ${session.table(names[0])}`);
    for (const [place, { name, design }] of members.entries()) {
      if (this.renames) await checkReplicas(session, name, undefined, false, warn);
      this.created++;
      await session.send(createTableSql(session.dialect, names[place], design));
    }
    this.tables = await describeEach(
      session,
      names.map((name) => [name]),
    );
  }

  sinkOf(place: number): Sink {
    const { dialect, connection } = this.session;
    const { name, design } = this.members[place];
    const open: Sink['open'] = async (_, request): Promise<Writer> => {
      const table = this.tables[place];
      if (!table) throw new RowferryError('database', `The new table for ${name.name} is gone.`);
      const target = matchTarget(dialect, name.name, table, request, { mode: 'create', atomic: true }, design.key);
      this.targets[place] = target;
      warnOfNewTable(dialect, name, design, this.warn, request);
      const write = (_: number, batches: AsyncIterable<Batch>): Promise<undefined> => this.load(target, batches);
      const native = connection.pipelines && connection.canLoad?.(target.columns) !== false;
      return {
        name: target.label,
        columns: target.matched,
        spare: target.spare,
        strict: dialect.strict,
        releasesBatches: true,
        atomic: true,
        write,
        bulk: native ? { format: connection.nativeFormat?.(target.columns), write } : undefined,
        publish: async () => undefined,
        abort: async () => undefined,
      };
    };
    return { open };
  }

  /** Gives the tables their keys and counters, once all rows are in. */
  async finish(): Promise<void> {
    const { session, members, names, targets } = this;
    // A warning would have the working name in it.
    const warn: Warn = this.renames ? refuseCounter : this.warn;
    const isCounted = ({ columns }: NewTable): boolean => columns.some(({ column }) => column.autoIncrement);
    await session.together(
      ...members.flatMap(({ design }, place) => [
        () => finishTable(session, names[place], design),
        () => isCounted(design) && advanceCounters(session, names[place], targets[place], warn),
      ]),
    );
  }

  /** The first of these statements commits the transaction. */
  async rename(): Promise<void> {
    const { session, members, names } = this;
    for (; this.renames && this.renamed < members.length; this.renamed++) {
      const sql = session.dialect.renameTable(session.table(names[this.renamed]), members[this.renamed].name);
      await session.query(sql).catch((error) => {
        this.unanswered = isRowferryError(error, 'transient');
        throw error;
      });
    }
  }

  /** After a failure: drops the tables that still have working names. Gives how many, from the first on, stand. */
  async dropUnnamed(session: Session): Promise<number> {
    const drop = (sql: string, place: number): Promise<unknown> =>
      session.query(`${sql} ${session.table(this.names[place])}`);
    // Of this and a RENAME that is still under way, only one can succeed.
    if (this.unanswered)
      await drop('DROP TABLE', this.renamed).catch(async (error) => {
        if (!isRowferryError(error, 'database')) throw error;
        if (await describeFirst(session, [this.members[this.renamed].name])) this.renamed++;
      });
    this.unanswered = false;
    for (let place = this.renamed; place < this.created; place++) await drop('DROP TABLE IF EXISTS', place);
    return this.renamed;
  }

  /** After an error it still takes all the batches, since a read that is left early costs its connection. */
  private async load(target: Target, batches: AsyncIterable<Batch>): Promise<undefined> {
    let failure: { error: unknown } | undefined;
    for await (const batch of batches) {
      if (failure || batch.size === 0) continue;
      const stored = this.loading.then(() => this.store(target, batch));
      if (!this.session.connection.pipelines) this.loading = stored;
      await stored.catch((error) => {
        failure = { error };
      });
    }
    if (failure) throw failure.error;
  }

  private async store(target: Target, batch: Batch): Promise<void> {
    const stored = await storeBatch(this.session, target.table.name, target.columns, batch);
    if (stored !== batch.size) throw new RowferryError('database', passedOverWarning(target));
  }
}

function refuseCounter(): never {
  throw new RowferryError('database', 'A counter could not be moved.');
}
