import type { ForeignKey, HiddenReferences, Warn, WriteTracker } from '../../../contracts/index.js';
import { sameTable } from '../../../contracts/index.js';
import type { RowCounts, TableName } from '../../../model/index.js';
import { commitOnce } from '../../../runtime/commit-once.js';
import { untilAborted } from '../../../runtime/parallel.js';
import { withRetries } from '../../../runtime/retry.js';
import { hasRows } from '../../catalog/has-rows.js';
import { deleteOwnRowsSql } from '../../catalog/inheritance.js';
import type { Session } from '../../connection/session.js';
import type { WritePool } from '../../connection/write-pool.js';
import type { Ledger } from '../../state/ledger.js';
import type { CounterMark } from '../guards/counter-mark.js';
import { deleteRows, lockTable, referencesTo, refuseIfReferenced, requireEmptied } from '../guards/empty.js';
import { withDeferredKeys } from '../guards/foreign-keys.js';
import { RightOfWay } from '../guards/give-way.js';
import { orphansWarning } from '../guards/hidden-references.js';
import { suspendTriggers } from '../guards/triggers.js';
import { applyStage } from '../merge/apply.js';
import { requireWholeStage, type Stage } from '../merge/stage.js';
import { statementsFor } from '../merge/statements.js';
import { mayReachHidden, settleRepeatedKeys } from '../merge/upsert.js';
import type { Target } from '../target/target.js';

/** A table whose rows are all in its stage. */
export interface StagedTable {
  readonly ledger: Ledger;
  readonly target: Target;
  readonly rows: number;
  readonly counters: CounterMark;
  newTracker(): WriteTracker;
  /** What is left to do in the transaction once the rows are in. */
  conclude(session: Session, tracker: WriteTracker): Promise<void>;
}

type Hidden = Map<Target, HiddenReferences | undefined>;

/** Existing tables that foreign keys tie together. One transaction publishes them all. */
export class TableGroup {
  readonly tables: readonly TableName[];
  private readonly members: StagedTable[] = [];
  private begin!: () => void;
  private readonly complete = new Promise<void>((resolve) => {
    this.begin = resolve;
  });
  private published: Promise<void> | undefined;

  /** `rings` has parents before their children. The tables of one ring refer to one another. */
  constructor(
    private readonly rings: readonly (readonly TableName[])[],
    private readonly replace: boolean,
  ) {
    this.tables = rings.flat();
  }

  /** Waits for the other tables, and gives this one's counts. */
  async join(member: StagedTable, pool: WritePool): Promise<RowCounts> {
    const { context } = pool;
    if (this.members.push(member) === this.tables.length) this.begin();
    await untilAborted(this.complete, context.signal);
    const way = new RightOfWay(pool);
    this.published ??= withRetries(context, () => way.run(() => this.publish(pool, way)));
    await this.published;
    return pool.cleanup((session) => member.ledger.counts(session, 'applied'));
  }

  /** The tables' entries commit together, so the first is the marker for all of them. */
  private publish(pool: WritePool, way: RightOfWay): Promise<void> {
    const rings = this.rings.map((ring) =>
      ring.map((name) => this.members.find(({ target }) => sameTable(target.table.name, name)) as StagedTable),
    );
    const claim = (session: Session): Promise<boolean> => rings[0][0].ledger.claim(session, 'applied');
    return commitOnce(pool, { claim }, (session) => this.moveStages(session, rings, way, pool.context.warn));
  }

  private async moveStages(
    session: Session,
    rings: readonly StagedTable[][],
    way: RightOfWay,
    warn: Warn,
  ): Promise<void> {
    const hidden: Hidden = new Map();
    const stages = new Map<StagedTable, Stage>();
    const members = rings.flat();
    for (const { ledger } of members.slice(1)) await ledger.claim(session, 'applied');
    await session.together(
      ...members.map((member) => async () => {
        stages.set(member, await requireWholeStage(session, member.ledger.stage, member.rows, member.target));
        await member.counters.set(session);
      }),
    );
    const targets = members.map(({ target }) => target);
    await way.begin(session, targets);
    const guard = (target: Target) => async () =>
      hidden.set(target, await refuseIfReferenced(session, target, this.tables, true));
    if (this.replace) {
      for (const target of targets) await lockTable(session, target);
      await session.together(...targets.map(guard));
    }
    const restoreTriggers = await suspendTriggers(session, ...targets);
    for (const ring of this.replace ? rings.toReversed() : []) await emptyRing(session, ring, hidden, warn);

    for (const ring of rings) {
      const trackers = ring.map((member) => member.newTracker());
      const staged = ring.map((member) => stages.get(member) as Stage);
      if (ring.length === 1) await applyStage(session, staged[0], ring[0].target, trackers[0], warn);
      else await applyRing(session, ring, staged, trackers, warn);
      for (const [i, member] of ring.entries()) {
        await member.conclude(session, trackers[i]);
        await member.ledger.complete(session, 'applied', trackers[i].tally);
      }
    }
    await restoreTriggers();
  }
}

async function emptyRing(session: Session, ring: readonly StagedTable[], hidden: Hidden, warn: Warn): Promise<void> {
  const targets = ring.map(({ target }) => target);
  if (targets.length === 1) return deleteRows(session, targets[0], hidden.get(targets[0]), warn);
  for (const target of targets) {
    const unseen = hidden.get(target);
    if (unseen && (await hasRows(session, target.table.name))) warn(orphansWarning(unseen));
  }
  await withDeferredKeys(
    session,
    targets.map((target) => deleteOwnRowsSql(session.dialect, target)),
    [],
  );
  for (const target of targets) await requireEmptied(session, target, warn);
}

/** The keys of other tables that refer to a column which an upsert sets. */
async function keysToUpdated(session: Session, target: Target): Promise<ForeignKey[]> {
  const updated = target.columns.filter((column) => !target.key.includes(column));
  return (await referencesTo(session, target.table.name)).filter((key) =>
    updated.some(({ name }) => key.parentColumns.includes(name)),
  );
}

async function applyRing(
  session: Session,
  ring: readonly StagedTable[],
  stages: readonly Stage[],
  trackers: readonly WriteTracker[],
  warn: Warn,
): Promise<void> {
  const statements: string[] = [];
  // No key is checked while the statements run, so those that point into the ring are checked afterwards too.
  const keys = ring.flatMap(({ target }) => target.table.foreignKeys ?? []);
  for (const [i, { ledger, target }] of ring.entries()) {
    const rows = await settleRepeatedKeys(session, stages[i], target, trackers[i]);
    const { update, insert, match, predictable } = await statementsFor(session, ledger.stage, target);
    // Statements that are combined give no counts of their own.
    if (predictable && match) {
      const { matched, changed } = await match('1 = 1');
      trackers[i].tally.upserted = { inserted: rows - matched, updated: changed, unchanged: matched - changed };
    }
    statements.push(...(update ? [update('1 = 1')] : []), insert('1 = 1'));
    if (!update) continue;
    await mayReachHidden(session, ledger.stage, target, warn);
    keys.push(...(await keysToUpdated(session, target)));
  }
  await withDeferredKeys(session, statements, keys);
}
