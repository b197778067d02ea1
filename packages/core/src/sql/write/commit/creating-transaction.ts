import type { NewTable, TableInfo, WriteRequest, Writer } from '../../../contracts/index.js';
import type { RowCounts, TableName } from '../../../model/index.js';
import { type CommitMarker, commitOnce } from '../../../runtime/commit-once.js';
import { withRetries } from '../../../runtime/retry.js';
import { describeFirst } from '../../catalog/table-name.js';
import type { Session } from '../../connection/session.js';
import type { WritePool } from '../../connection/write-pool.js';
import { createTableSql, finishTable, warnOfNewTable } from '../../ddl/new-table.js';
import { publicationOf, publishing } from '../../state/publishing.js';
import { withholdNewTable } from '../guards/replicas.js';
import { type CommitPolicy, tableWriter } from '../load/table-writer.js';
import { advanceCounters } from '../merge/apply.js';
import { matchTarget, type Target } from '../target/target.js';
import { OpenTransaction } from './open-transaction.js';

/**
 * For a new table of one partition, where DDL can be rolled back: one transaction creates, fills and finishes it, with
 * no working tables. The job's marker for the table stands in for a ledger, so a failed attempt can be repeated.
 */
export async function createInOneTransaction(
  pool: WritePool,
  name: TableName,
  design: NewTable,
  request: WriteRequest,
  marker: CommitMarker<Session, RowCounts>,
  mayBePublished: boolean,
): Promise<Writer> {
  const { warn } = pool.context;
  let withheld = false;
  const create = async (session: Session): Promise<Target> => {
    await session.query(createTableSql(session.dialect, name, design));
    const publication = mayBePublished ? await publicationOf(session, name) : undefined;
    withheld = publication !== undefined;
    if (publication) await withholdNewTable(session, name, publication, warn);
    const table = (await describeFirst(session, [name])) as TableInfo;
    return matchTarget(session.dialect, name.name, table, request, { mode: 'create', atomic: true }, design.key);
  };
  // Rows are fitted to the table as the database has made it, so the first attempt begins here.
  const [first, target] = await withRetries(pool.context, async () => {
    const transaction = await OpenTransaction.begin(pool);
    return [transaction, await transaction.guard(create)] as const;
  });
  warnOfNewTable(first.session.dialect, name, design, warn, request);

  let unused: OpenTransaction | undefined = first;
  let sentCommit = false;
  const policy: CommitPolicy = {
    traits: { atomic: true, retryable: true, releasesBatches: true },
    table: name,
    allowsBulk: true,
    commitPartition(_, tracker, load) {
      const begun = unused;
      unused = undefined;
      async function transaction<T>(work: (session: Session) => Promise<T>): Promise<T> {
        const open = begun ?? (await OpenTransaction.begin(pool));
        const result = await open.guard(work);
        sentCommit = true;
        await open.commit();
        return result;
      }
      const claim = async (session: Session): Promise<boolean> => !sentCommit || marker.claim(session);
      return commitOnce({ transaction }, { ...marker, claim }, async (session) => {
        if (!begun) await create(session);
        await load((step) => step(session));
        if (withheld) await publishing(session, (it) => it.setLogged(name, true));
        await finishTable(session, name, design);
        if (design.columns.some(({ column }) => column.autoIncrement))
          await advanceCounters(session, name, target, warn);
        return tracker.tally;
      });
    },
    publish: async () => undefined,
    abort: async () => void (await unused?.close()),
  };
  return tableWriter(first.session, target, policy, warn);
}
