import type { Warn, Writer, WriteTracker } from '../../../contracts/index.js';
import type { RowCounts, TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { Target } from '../target/target.js';
import { loadAll, loadBatch, orRefused, passedOverWarning } from './load-batch.js';

/** Runs one step of a load in the transaction that the rows belong to. A partition's steps come one at a time. */
export type RunStep = (step: (session: Session) => Promise<void>) => Promise<void>;

/**
 * Decides which transactions a table's rows commit in, and what else those do. `commitPartition` is called for each
 * partition, as many at once as `traits.concurrency` allows. The other members follow as a `Writer`'s do.
 */
export interface CommitPolicy extends Pick<Writer, 'publish' | 'rejects' | 'finish' | 'abort'> {
  readonly traits: Pick<
    Writer,
    'atomic' | 'retryable' | 'concurrency' | 'releasesBatches' | 'resumed' | 'shared' | 'recovery'
  >;
  /** Where partitions go: the target itself, or a stage. */
  readonly table: TableName;
  /** A partition that fails is rolled back whole, and `table` has no trigger that would fire again for its rows. */
  readonly allowsBulk: boolean;
  /**
   * Calls `load` once, or not at all if an earlier attempt has committed the partition, and passes its errors on.
   * Gives the counts of the attempt that stands.
   */
  commitPartition(number: number, tracker: WriteTracker, load: (run: RunStep) => Promise<void>): Promise<RowCounts>;
  /** Set if all partitions had best share one transaction. It comes before any `commitPartition`. */
  readonly commitAll?: NonNullable<Writer['bulk']>['writeAll'];
}

/** The one way in which rows reach a SQL table. The session only tells what the database can do. */
export function tableWriter(session: Session, target: Target, policy: CommitPolicy, warn: Warn): Writer {
  const { dialect, connection } = session;
  const { table } = policy;
  const loadsAll = policy.allowsBulk ? connection.loadAll : undefined;
  const writer: Writer = {
    ...policy.traits,
    name: target.label,
    columns: target.matched,
    spare: target.spare,
    strict: dialect.strict,
    write: (number, batches, tracker) =>
      policy.commitPartition(number, tracker, async (run) => {
        for await (const batch of batches) {
          await run(async (session) => {
            if ((await loadBatch(session, table, target, batch, tracker)) > 0) warn(passedOverWarning(target));
          });
        }
      }),
    bulk: loadsAll && {
      format: connection.nativeFormat?.(target.columns),
      write: (number, batches, tracker) =>
        policy
          .commitPartition(number, tracker, (run) =>
            run(async (session) => void (await loadAll(session, table, target, batches))),
          )
          .catch(orRefused),
      writeAll: policy.commitAll,
    },
    publish: policy.publish.bind(policy),
    rejects: policy.rejects?.bind(policy),
    finish: policy.finish?.bind(policy),
    abort: policy.abort.bind(policy),
  };
  // A spread must not copy this promise: a wrapper that keeps batches may know only to leave out its old name, `forgets`.
  return Object.defineProperty(writer, 'releasesBatches', { enumerable: false });
}
