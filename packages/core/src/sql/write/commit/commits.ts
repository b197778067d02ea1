import { placementOf, type Recovery } from '../../../contracts/index.js';
import { type RowCounts, RowferryError } from '../../../model/index.js';
import { describeFirst } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import { createStageSql } from '../../ddl/new-table.js';
import { Ledger, type LedgerEntries } from '../../state/ledger.js';
import { countRows } from '../merge/stage.js';
import { storedRows, undoRun } from './earlier-run.js';
import type { Prepared } from './prepare.js';
import type { WriteSpec } from './spec.js';

export const LOSS_CAUSE = 'Its server has crashed, or a replica that was behind has taken its place.';
const EVERYTHING = 'all that this run had committed';

/**
 * What is left of a ledger. Where creating a table commits by itself, a crash can leave it `empty`: it has then taken all
 * later commits too. One that is `gone` says nothing of them, since another run may have cleared it.
 */
type Remains = LedgerEntries | 'empty' | 'gone';

/** What a write has been told is committed, which it holds against the ledger before it relies on it. */
export class Commits implements Recovery {
  readonly partitions: Map<number, RowCounts>;
  /** The staged rows have been moved. */
  applied: boolean;
  /** The last transaction has committed. */
  published = false;
  /** A statement has been sent after which rows may show in the target. */
  exposed: boolean;

  constructor(
    private readonly spec: WriteSpec,
    private readonly prepared: Prepared,
  ) {
    const { earlier, strategy } = prepared;
    this.partitions = new Map(earlier?.done);
    this.applied = earlier?.applied !== undefined;
    const elsewhere = placementOf(spec.context.settings).remote;
    this.exposed = Boolean(earlier?.published || (strategy.direct && (elsewhere || this.partitions.size > 0)));
  }

  /** Fails unless the ledger has all of them. */
  async requireAll(session: Session): Promise<void> {
    const entries = await this.prepared.ledger.read(session);
    const loss = entries ? this.missingFrom(entries) : EVERYTHING;
    if (loss) throw new RowferryError('database', this.describe(loss));
  }

  /** Without its first entry, a ledger cannot tell whether a step has been done before. */
  async requireLedger(session: Session): Promise<void> {
    if (!(await this.prepared.ledger.has(session, 'run')))
      throw new RowferryError('database', this.describe(EVERYTHING));
  }

  /** Once the rows are published. Creating a table makes the server write its log, and the stage is free for that. */
  async makeDurable(session: Session): Promise<void> {
    const { stage } = this.prepared.ledger;
    await this.requireAll(session);
    await session.query(`DROP TABLE IF EXISTS ${session.table(stage)}`);
    await session.query(createStageSql(session.dialect, stage, this.prepared.target.columns.slice(0, 1), 'stage'));
  }

  async findLoss(): Promise<string | undefined> {
    return this.spec.pool.retried(async (session) => {
      const remains = await this.remains(session);
      const { label } = this.spec;
      if (remains === 'gone') {
        const cause = 'Another run has taken over the table, or a replica that was behind has become the server.';
        const code = (await this.isInDoubt(session, remains)) ? 'in_doubt' : 'conflict';
        throw new RowferryError(code, `The working tables for ${label} are gone. ${cause}`);
      }
      const loss = remains === 'empty' ? EVERYTHING : await this.lossIn(session, remains);
      if (loss && (await this.isInDoubt(session, remains))) throw new RowferryError('in_doubt', this.describe(loss));
      return loss && this.describe(loss);
    });
  }

  async handOver(): Promise<string> {
    const { ledger } = this.prepared;
    await this.spec.pool.retried(async (session) => {
      const remains = await this.remains(session);
      if (typeof remains === 'string' || this.lacksEmptying(remains) || (await this.lacksRows(session, remains)))
        await undoRun(session, this.spec.name, ledger);
    });
    return ledger.run;
  }

  async remains(session: Session): Promise<Remains> {
    const { ledger } = this.prepared;
    const tables = (await Ledger.leftovers(session, this.spec.name)).get(ledger.run);
    if (!tables?.includes(ledger.table.name)) return 'gone';
    return (await ledger.read(session)) ?? (session.dialect.transactionalDdl ? 'gone' : 'empty');
  }

  /** Whether rows may be in the target that the ledger does not account for. */
  async isInDoubt(session: Session, remains: Remains): Promise<boolean> {
    const { ledger, strategy, target } = this.prepared;
    if (!this.exposed) return false;
    if (target.table.withoutTransactions) return true;
    if (remains !== 'gone') return false;
    if (!strategy.fresh) return true;
    return (
      !(await describeFirst(session, [ledger.fresh])) && (await describeFirst(session, [this.spec.name])) !== undefined
    );
  }

  private async lossIn(session: Session, remains: LedgerEntries): Promise<string | undefined> {
    return (await this.lacksRows(session, remains)) ? 'the rows that this run had staged' : this.missingFrom(remains);
  }

  private missingFrom(entries: LedgerEntries): string | undefined {
    const { strategy } = this.prepared;
    const lost = [...this.partitions.keys()].filter((number) => !entries.done.has(number)).length;
    if (lost > 0) return `${lost} of the ${this.partitions.size} partitions that this run had committed`;
    if (this.lacksEmptying(entries)) return 'the commit that emptied the table';
    const unconcluded = this.published && (strategy.fresh || strategy.direct) && !entries.notes.has('concluded');
    return unconcluded || (this.applied && !entries.applied) ? 'the commit that published the rows' : undefined;
  }

  private lacksEmptying({ notes }: LedgerEntries): boolean {
    const { strategy, earlier } = this.prepared;
    const empties = strategy.direct && !strategy.fresh && this.spec.options.mode === 'replace' && !earlier?.done.size;
    return empties && !notes.has('emptied');
  }

  /** A stage that is not logged is empty after a crash, whatever the ledger says. */
  private async lacksRows(session: Session, { done, applied }: LedgerEntries): Promise<boolean> {
    const { ledger, strategy } = this.prepared;
    return strategy.staged && !applied && (await countRows(session, ledger.stage)) < storedRows(done.values());
  }

  private describe(loss: string): string {
    return `While writing ${this.spec.label}, the target lost ${loss}. ${LOSS_CAUSE}`;
  }
}
