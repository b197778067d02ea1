import { type NewTable, placementOf, type TableInfo } from '../../../contracts/index.js';
import { advise, option, RowferryError, type TableName } from '../../../model/index.js';
import { databaseUse } from '../../../runtime/database-use.js';
import { hasRows } from '../../catalog/has-rows.js';
import { describeFirst } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import {
  createRequiredTypes,
  createStageSql,
  createTableSql,
  designTable,
  warnOfNewTable,
} from '../../ddl/new-table.js';
import { quoteAll } from '../../dialect/fragments.js';
import { deleteCursors, forgetReplaced } from '../../state/cursor-store.js';
import type { Ledger, WriteStrategy } from '../../state/ledger.js';
import { publishing } from '../../state/publishing.js';
import { emptyTable, refuseIfReferenced } from '../guards/empty.js';
import { checkReplicas, requireIdentity, withholdNewTable } from '../guards/replicas.js';
import { warnOfTarget } from '../guards/warnings.js';
import { matchTarget, type Target } from '../target/target.js';
import type { EarlierRun } from './earlier-run.js';
import type { WriteSpec } from './spec.js';
import { type WriteFacts, whyStageIsBetter, whyStageIsNeeded } from './strategy.js';

export interface Prepared {
  readonly ledger: Ledger;
  readonly strategy: WriteStrategy;
  readonly target: Target;
  /** The design of the table, if this run creates it. */
  readonly design?: NewTable;
  readonly earlier?: EarlierRun;
  /** The partitions are first tried in one transaction, which passes the stage by. */
  readonly sharesTransaction?: boolean;
}

/** Checks that the rows can go into an existing table in this mode. */
export async function requireWritable(session: Session, spec: WriteSpec, table: TableInfo): Promise<Target> {
  const { label, options, context } = spec;
  if (options.mode === 'create') {
    const resumed = context.settings.resume ? ', and no unfinished run is there to resume' : '';
    throw new RowferryError(
      'exists',
      advise`${label} already exists${resumed}. Pass ${option('mode', 'append', 'replace', 'upsert', 'skip')}.`,
    );
  }
  const target = matchTarget(session.dialect, label, table, spec.request, options);
  if (table.withoutTransactions && options.atomic) {
    const problem = `${label} is a ${table.withoutTransactions} table, which cannot roll back a failed write`;
    throw new RowferryError('unsupported', advise`${problem}. Pass ${option('atomic', false)} to load it anyway.`);
  }
  requireIdentity(spec.publication, target, options.mode);
  const examined = await warnOfTarget(session, target, spec.request.schema, options, context.warn);
  if (options.mode === 'replace') await refuseIfReferenced(session, target, spec.hooks.group?.tables);
  if (options.mode === 'append' && context.settings.resume && !spec.foundEarlierRun && !spec.hooks.unfinished) {
    if (await hasRows(session, table.name)) {
      const problem = `There is nothing to resume on ${label}: the last run either finished or never began to write`;
      throw new RowferryError(
        'resume',
        advise`${problem}. If its rows are missing, run it again without ${option('resume', true)}.`,
      );
    }
  }
  return examined;
}

const factsOf = ({ context, options, pool, request, hooks }: WriteSpec): WriteFacts => ({
  settings: context.settings,
  options,
  readsTarget: databaseUse(context).readsFrom.has(pool.driver.id),
  estimatedRows: request.estimatedRows,
  grouped: hooks.group !== undefined,
});

function chooseStrategy(spec: WriteSpec, existing: TableInfo | undefined): WriteStrategy {
  const { options, request } = spec;
  const hidden = spec.publication?.takesNewTables;
  // Partitions that share a transaction have a stage as well, to fall back on.
  const several = existing !== undefined && options.atomic && request.partitions.length !== 1;
  const staged = several || options.mode === 'upsert' || whyStageIsNeeded(factsOf(spec), existing) !== undefined;
  return {
    job: spec.digest,
    partitions: request.partitions,
    fresh: !existing,
    staged,
    // Rows that went straight into a new table would be sent to subscribers that lack it.
    direct: !staged && !options.atomic && !(hidden && !existing),
    undo: [],
    ...(hidden ? { hidden } : {}),
  };
}

async function createTable(
  session: Session,
  spec: WriteSpec,
  name: TableName,
  design: NewTable,
  ledger: Ledger,
): Promise<void> {
  const { dialect } = session;
  warnOfNewTable(dialect, spec.name, design, spec.context.warn, spec.request);
  await session.send(createTableSql(dialect, name, design));
  if (spec.publication?.takesNewTables) await withholdNewTable(session, name, spec.publication, spec.context.warn);
  if (dialect.finishTable && spec.context.settings.rejects !== undefined && design.key.length > 0) {
    const index = dialect.quote(ledger.keyIndex.name);
    await session.query(`CREATE UNIQUE INDEX ${index} ON ${session.table(name)} (${quoteAll(dialect, design.key)})`);
  }
}

/** Creates a run's working tables, or picks up those of an earlier one. It can be repeated. */
export async function prepare(
  session: Session,
  spec: WriteSpec,
  own: Ledger,
  earlier: EarlierRun | undefined,
  existing: Target | undefined,
): Promise<Prepared> {
  const { dialect } = session;
  const { name, label, options, request } = spec;
  const ledger = earlier?.ledger ?? own;
  let strategy = earlier?.strategy ?? chooseStrategy(spec, existing?.table);
  if (earlier && !strategy.hidden && spec.publication?.takesNewTables) {
    await publishing(session, (it) => it.hide(ledger.table));
    strategy = { ...strategy, hidden: true };
  }
  ledger.follow(strategy);
  const design = strategy.fresh
    ? (spec.hooks.design ?? designTable(dialect, name, request.schema, options.key))
    : undefined;
  const unnamed = strategy.fresh && !strategy.direct && !earlier?.published;

  if (!earlier) {
    if (!(strategy.fresh && strategy.direct))
      await checkReplicas(session, name, existing?.table, strategy.staged, spec.context.warn);
    if (session.connection.replicationLog?.serialLoads && (strategy.staged || strategy.direct))
      placementOf(spec.context.settings).requireLocal(
        "the target's replicas need its rows to be loaded by one connection",
      );
    // It is not there. This shows that the user may drop what the run is about to create.
    await ledger.drop(session, []);
    if (design && !spec.hooks.design && spec.hasState) await deleteCursors(session, [name], spec.context.warn);
    if (design) strategy = { ...strategy, undo: await createRequiredTypes(session, design) };
    if (design && unnamed) await createTable(session, spec, ledger.fresh, design, ledger);
    // The ledger comes first here, so that a later run knows whose table this is.
    if (strategy.direct) await ledger.create(session, strategy);
  }
  let table = existing?.table ?? (await describeFirst(session, [unnamed ? ledger.fresh : name]));
  if (!table && design && strategy.direct && !earlier?.done.size) {
    await createTable(session, spec, name, design, ledger);
    table = await describeFirst(session, [name]);
  }
  if (!table)
    throw new RowferryError(
      'resume',
      advise`Cannot resume: ${label} is gone. Run again without ${option('resume', true)}.`,
    );
  const target = existing ?? matchTarget(dialect, label, table, request, options, design?.key);

  if (!earlier && !strategy.direct) {
    if (strategy.staged) await session.send(createStageSql(dialect, ledger.stage, target.columns, 'stage'));
    await ledger.create(session, strategy);
  }
  if (strategy.direct && !strategy.fresh && options.mode === 'replace' && !earlier?.done.size) {
    await session.query('COMMIT');
    await session.begin('write');
    await forgetReplaced(session, target.table, spec.context.warn);
    await emptyTable(session, target, spec.context.warn);
    await ledger.note(session, 'emptied');
  }
  const facts = factsOf(spec);
  const mayShare = existing && strategy.staged && options.atomic && !earlier && request.partitions.length > 1;
  const sharesTransaction =
    mayShare && !whyStageIsNeeded(facts, existing.table) && !(await whyStageIsBetter(session, facts, existing));
  return { ledger, strategy, target, design, earlier, sharesTransaction };
}
