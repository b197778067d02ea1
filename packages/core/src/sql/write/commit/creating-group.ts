import type { Connection, NewTable, Sink, TableInfo, Warn, Writer } from '../../../contracts/index.js';
import { type Batch, RowferryError, type TableName } from '../../../model/index.js';
import { describeEach } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { storeBatch } from '../../connection/store-batch.js';
import { createTableSql, finishTable, warnOfNewTable } from '../../ddl/new-table.js';
import { passedOverWarning } from '../load/load-batch.js';
import { advanceCounters } from '../merge/apply.js';
import { matchTarget, type Target } from '../target/target.js';

interface Member {
  readonly name: TableName;
  readonly design: NewTable;
}

/** Whether one transaction can create several tables, and load them side by side. */
export const createsInGroups = ({ dialect, pipelines, load }: Connection): boolean =>
  dialect.transactionalDdl && pipelines === true && load !== undefined;

/**
 * Small new tables that the caller's transaction creates, fills and finishes, so that they share their round trips.
 * An error fails them all, and need not say which table or row is at fault.
 */
export class CreatingGroup {
  private readonly targets: Target[] = [];

  static async create(session: Session, members: readonly Member[], warn: Warn): Promise<CreatingGroup> {
    for (const { name, design } of members) await session.send(createTableSql(session.dialect, name, design));
    const tables = await describeEach(
      session,
      members.map(({ name }) => [name]),
    );
    return new CreatingGroup(session, members, tables as TableInfo[], warn);
  }

  private constructor(
    private readonly session: Session,
    private readonly members: readonly Member[],
    private readonly tables: readonly TableInfo[],
    private readonly warn: Warn,
  ) {}

  sinkOf(place: number): Sink {
    const { session, warn } = this;
    const { dialect, connection } = session;
    const { name, design } = this.members[place];
    return {
      open: async (_, request): Promise<Writer> => {
        const options = { mode: 'create', atomic: true } as const;
        const target = matchTarget(dialect, name.name, this.tables[place], request, options, design.key);
        this.targets[place] = target;
        warnOfNewTable(dialect, name, design, warn, request);
        const write = (_: number, batches: AsyncIterable<Batch>): Promise<undefined> => this.load(target, batches);
        const loads = connection.canLoad?.(target.columns) !== false;
        return {
          name: target.label,
          columns: target.matched,
          spare: target.spare,
          strict: dialect.strict,
          atomic: true,
          releasesBatches: true,
          write,
          bulk: loads ? { format: connection.nativeFormat?.(target.columns), write } : undefined,
          publish: async () => undefined,
          abort: async () => undefined,
        };
      },
    };
  }

  /** Gives the tables their keys and counters, once all rows are in. */
  async finish(): Promise<void> {
    const { session, members, targets, warn } = this;
    await session.together(
      ...members.flatMap(({ name, design }, place) => [
        () => finishTable(session, name, design),
        () =>
          design.columns.some(({ column }) => column.autoIncrement) &&
          advanceCounters(session, name, targets[place], warn),
      ]),
    );
  }

  /** After an error it still takes all the batches, since a read that is left early costs its connection. */
  private async load(target: Target, batches: AsyncIterable<Batch>): Promise<undefined> {
    let failure: { error: unknown } | undefined;
    for await (const batch of batches) {
      if (failure || batch.size === 0) continue;
      try {
        const stored = await storeBatch(this.session, target.table.name, target.columns, batch);
        if (stored !== batch.size) throw new RowferryError('database', passedOverWarning(target));
      } catch (error) {
        failure = { error };
      }
    }
    if (failure) throw failure.error;
  }
}
