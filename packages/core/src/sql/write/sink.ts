import type { Driver, RunContext, Sink, TableInfo, WriteRequest, Writer } from '../../contracts/index.js';
import { skippingWriter } from '../../contracts/index.js';
import {
  advise,
  isRowferryError,
  namesOf,
  option,
  parseOptions,
  RowferryError,
  type TableName,
  textOf,
} from '../../model/index.js';
import { withRetries } from '../../runtime/retry.js';
import { describeFirst, OWN_PREFIX } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import { WritePool } from '../connection/write-pool.js';
import { Ledger } from '../state/ledger.js';
import { stateTable } from '../state/state-store.js';
import { addColumns } from './add-columns.js';
import { type EarlierRun, recoverEarlierRun, undoRun } from './commit/earlier-run.js';
import { writeInOwnTransaction } from './commit/one-transaction.js';
import { PerPartition, type SharedWrite } from './commit/per-partition.js';
import { type Prepared, prepare, requireWritable } from './commit/prepare.js';
import { digestOf, type WriteHooks, type WriteSpec } from './commit/spec.js';
import { tableWriter } from './load/table-writer.js';
import { type Location, locate, lockOf } from './target/locate.js';
import { type SinkOptions, SinkOptionsSchema, type SinkSettings } from './target/options.js';
import { matchTarget, type Target } from './target/target.js';
import { transactional } from './transactional.js';

function perPartitionWriter(session: Session, spec: WriteSpec, prepared: Prepared): Writer {
  return tableWriter(session, prepared.target, new PerPartition(spec, prepared, session), spec.context.warn);
}

/** What earlier runs have left is cleared or taken up first, which may change the target. */
async function inspect(
  session: Session,
  spec: WriteSpec,
  ownRun: string,
): Promise<{ earlier?: EarlierRun; table?: TableInfo }> {
  const { name } = spec;
  const [own, table] = await session.together(
    () => session.call((connection) => connection.listTables(name.schema, OWN_PREFIX)),
    () => describeFirst(session, [name]),
  );
  spec.hasState = namesOf(own).includes(stateTable(name.schema).name);
  const leftovers = Ledger.among(own, name);
  const earlier = await recoverEarlierRun(session, spec, leftovers, ownRun);
  if (earlier) return { earlier };
  return { table: leftovers.size > 0 ? await describeFirst(session, [name]) : table };
}

async function open(
  pool: WritePool,
  options: SinkSettings,
  hooks: WriteHooks,
  request: WriteRequest,
  location: Location,
): Promise<Writer> {
  const { context } = pool;
  const { name, publication } = location;
  const label = options.table ?? name.name;
  await pool.lock(lockOf(location), label);

  const digest = digestOf(request, options);
  const spec: WriteSpec = { context, pool, request, options, hooks, name, label, digest, publication };
  if (options.addColumns && options.mode !== 'skip') await pool.retried((session) => addColumns(session, spec));
  spec.foundEarlierRun = request.continues !== undefined;
  const ledger = new Ledger(name, request.continues);
  let existing: Target | undefined;
  let began = false;
  try {
    return await pool.retried(async (session) => {
      const { earlier, table } = await inspect(session, spec, ledger.run);
      if (table && options.mode === 'skip') return skippingWriter(label);
      existing = table && (await requireWritable(session, spec, table));
      began = !earlier;
      return perPartitionWriter(session, spec, await prepare(session, spec, ledger, earlier, existing));
    });
  } catch (error) {
    if (!began) throw error;
    await pool.cleanup((session) => undoRun(session, name, ledger)).catch(() => {});
    if (!isRowferryError(error) || !['privilege', 'database'].includes(error.code)) throw error;
    if (existing && error.code === 'privilege' && !hooks.group) return writeInOwnTransaction(spec, existing);
    const advice =
      error.code === 'privilege'
        ? advise` That takes the right to create and drop tables. Without it, have the table made first and pass ${option('mode', 'append')}.`
        : '';
    const message = advise`Cannot ${existing ? 'write to' : 'create'} ${label}: ${textOf(error)}${advice}`;
    throw new RowferryError(error.code, message, { cause: error.cause });
  }
}

async function join(driver: Driver, context: RunContext, request: WriteRequest, shared: SharedWrite): Promise<Writer> {
  const { name, label, options, layout: strategy } = shared;
  const pool = WritePool.of(driver, context);
  const spec: WriteSpec = { context, pool, request, options, hooks: {}, name, label, digest: strategy.job };
  return pool.transaction(async (session) => {
    const { dialect } = session;
    const table = await describeFirst(session, [shared.table]);
    if (!table) throw new RowferryError('conflict', `The write to ${label} has ended.`);
    const target = matchTarget(dialect, label, table, request, options, shared.key);
    const ledger = new Ledger(name, shared.run).follow(strategy);
    return perPartitionWriter(session, spec, { ledger, strategy, target });
  });
}

export interface SqlSink extends Sink {
  /** Begins to look for the target while the source is opened. The next `open` has to be for this table and context. */
  locateAhead(context: RunContext, table: TableName | undefined): void;
}

export function sqlSink(driver: Driver, given: SinkOptions = {}, hooks: WriteHooks = {}): SqlSink {
  const options = parseOptions(SinkOptionsSchema, given, 'sink');
  let ahead: Promise<Location> | undefined;
  return {
    database: driver.id,
    replaces: options.mode === 'replace',
    disposable: options.mode === 'create' && options.atomic,
    join: driver.remote
      ? (context, request, state) => join(driver, context, request, state as unknown as SharedWrite)
      : undefined,
    transactional: (context) => transactional(driver, options, context),
    locateAhead(context, table) {
      ahead = locate(WritePool.of(driver, context), options, { table });
      ahead.catch(() => {});
    },
    async open(context, request) {
      const pool = WritePool.of(driver, context);
      let early = ahead;
      ahead = undefined;
      const location = await withRetries(context, () => {
        const attempt = early ?? locate(pool, options, request);
        early = undefined;
        return attempt;
      });
      return open(pool, options, hooks, request, location);
    },
  };
}
