import type {
  Driver,
  RunContext,
  StateStore,
  TableInfo,
  Transaction,
  Transactional,
  WriteRequest,
} from '../../contracts/index.js';
import { skippingWriter } from '../../contracts/index.js';
import { RowferryError } from '../../model/index.js';
import { describeFirst } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import { WritePool } from '../connection/write-pool.js';
import { createFinishedTable, createTableSql, designTable } from '../ddl/new-table.js';
import { workPrefix } from '../state/ledger.js';
import { publicationOf } from '../state/publishing.js';
import { SqlStateStore, stateTable } from '../state/state-store.js';
import { inTransaction } from './commit/one-transaction.js';
import { RightOfWay } from './guards/give-way.js';
import { checkReplicas, refuseNewTable, requireIdentity } from './guards/replicas.js';
import { warnOfTarget } from './guards/warnings.js';
import { tableWriter } from './load/table-writer.js';
import { resolveName } from './target/name.js';
import type { SinkSettings } from './target/options.js';
import { matchTarget } from './target/target.js';

/** A lock is free a moment after its holder has died. */
const RESERVE_WAIT_SECONDS = 3;

interface SqlTransaction extends Transaction {
  readonly session: Session;
  /** A transaction that another release of core began has none. */
  readonly way?: RightOfWay;
}

/** A table as the target of many small writes. */
export function transactional(driver: Driver, options: SinkSettings, context: RunContext): Transactional {
  if (options.mode === 'skip') throw new RowferryError('usage', 'A stream cannot write in the mode skip.');
  if (options.addColumns) throw new RowferryError('usage', 'A stream cannot add columns.');
  const pool = WritePool.of(driver, context);
  const state = stateTable(undefined);
  let known: TableInfo | undefined;
  let warned = false;
  const way = new RightOfWay(pool);
  const find = async (session: Session, request: Pick<WriteRequest, 'table'>): Promise<TableInfo | undefined> => {
    known ??= await describeFirst(session, [await resolveName(session, options, request)]);
    if (!known?.withoutTransactions) return known;
    const problem = `${known.name.name} is a ${known.withoutTransactions} table`;
    throw new RowferryError('unsupported', `${problem}, which cannot commit rows together with a checkpoint.`);
  };
  /** A search path may lead to a state table in another schema than that of new tables. */
  const schemaOfState = async (session: Session): Promise<string | undefined> =>
    (await describeFirst(session, [state]))?.name.schema ?? session.call((connection) => connection.defaultSchema?.());

  return {
    id: `${driver.id} ${driver.login ?? ''}`,
    name: options.table,
    replaces: options.mode === 'replace',
    async check() {
      if (options.table === undefined) throw new RowferryError('usage', "A stream's sink needs the name of a table.");
      if ((await pool.retried((session) => find(session, {}))) && options.mode === 'create')
        throw new RowferryError('exists', `${options.table} already exists. Use the mode append, replace or upsert.`);
    },
    exists: async () => (await pool.retried((session) => find(session, {}))) !== undefined,
    async qualify() {
      const { schema: given, table } = options;
      if (table === undefined || (given === undefined && table.includes('.'))) return undefined;
      return pool.retried(async (session) => {
        const { schema } = await resolveName(session, options, {});
        if (schema === undefined || schema === (await schemaOfState(session))) return undefined;
        return { name: `${schema}.${table}`, exists: (await find(session, {})) !== undefined };
      });
    },
    async reserve(job) {
      // A lock may hold for a whole server, where each schema has a state table and jobs of its own.
      const schema = await pool.retried(schemaOfState);
      const name = workPrefix({ name: `stream ${job}${schema === undefined ? '' : `\0${schema}`}` });
      if (!(await pool.tryLock(name, RESERVE_WAIT_SECONDS))) return false;
      await SqlStateStore.create(pool, state);
      return true;
    },
    commitDelayMs: () => pool.retried(async ({ connection }) => connection.asynchronousCommit?.delayMs ?? 0),
    creator: {
      open: (_, request) =>
        pool.retried(async (session) => {
          if (request.schema.columns.length > 0 && !(await find(session, request))) {
            const name = await resolveName(session, options, request);
            const { dialect } = session;
            const design = designTable(dialect, name, request.schema, options.key);
            const statements = [createTableSql(dialect, name, design), ...(dialect.finishTable?.(name, design) ?? [])];
            refuseNewTable(await publicationOf(session, name), name.name, statements);
            await createFinishedTable(session, name, design);
          }
          return skippingWriter(options.table ?? '');
        }),
    },
    transaction: (work) =>
      way.run(() =>
        pool.transaction((session) => {
          // A store remembers which entries it holds, so a job gets the same one throughout the transaction.
          const stores = new Map<string, StateStore>();
          const storeOf = (job: string): StateStore => {
            if (!stores.has(job)) stores.set(job, new SqlStateStore(session, state, job));
            return stores.get(job) as StateStore;
          };
          const transaction: SqlTransaction = { session, way, journal: storeOf };
          return work(transaction);
        }),
      ),
    within: (transaction) => ({
      async open(_, request) {
        const { session, way: own } = transaction as SqlTransaction;
        const table = await find(session, request);
        if (!table && request.schema.columns.length === 0) return skippingWriter(options.table ?? '');
        if (!table) throw new RowferryError('not_found', `${options.table} is gone.`);
        const target = matchTarget(session.dialect, options.table ?? table.name.name, table, request, options);
        if (!warned) {
          requireIdentity(await publicationOf(session, table.name), target, options.mode);
          await checkReplicas(session, table.name, table, options.mode === 'upsert', context.warn);
          await warnOfTarget(session, target, request.schema, options, context.warn);
        }
        warned = true;
        await own?.begin(session, [target]);
        const policy = await inTransaction(session, target, options.mode, context.warn);
        return tableWriter(session, target, policy, context.warn);
      },
    }),
  };
}
