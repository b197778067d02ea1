import { createHash } from 'node:crypto';
import type { NewTable, Publication, RunContext, WriteRequest } from '../../../contracts/index.js';
import type { RowCounts, TableName } from '../../../model/index.js';
import type { Session } from '../../connection/session.js';
import type { WritePool } from '../../connection/write-pool.js';
import type { SinkSettings } from '../target/options.js';
import type { TableGroup } from './table-group.js';

/** What a table's write has to do for the larger job that it is part of. */
export interface WriteHooks {
  /** The table to create, if it is missing. */
  readonly design?: NewTable;
  readonly group?: TableGroup;
  /** The job knows that no earlier run has finished this table. */
  readonly unfinished?: boolean;
  /** Is told that the table gets no ledger, so that its commit cannot be looked for later. */
  readonly withoutLedger?: () => void;
  /** Runs in the transaction that makes the rows visible, or, for a table that is renamed outside one, just before. */
  readonly alongside?: (session: Session, counts: RowCounts) => Promise<void>;
}

/** What one run is to write to one table. */
export interface WriteSpec {
  readonly context: RunContext;
  readonly pool: WritePool;
  readonly request: WriteRequest;
  readonly options: SinkSettings;
  readonly hooks: WriteHooks;
  readonly name: TableName;
  readonly label: string;
  /** A digest of the request and the options. */
  readonly digest: string;
  /** The publications that have the table, or would take it in. */
  readonly publication?: Publication;
  /** An earlier run had left its ledger, so what became of its rows is known. */
  foundEarlierRun?: boolean;
  /** The schema had a table of state when the write began, which may hold cursors for this table. */
  hasState?: boolean;
  /** That ledger showed this append to be complete. Kept here, since a retry would find the ledger dropped. */
  appendedBefore?: boolean;
}

export function digestOf({ job }: WriteRequest, { mode, key, latestBy, atomic, triggers }: SinkSettings): string {
  return createHash('sha256')
    .update(JSON.stringify([job, mode, key, latestBy, atomic, ...(triggers === false ? ['no triggers'] : [])]))
    .digest('hex');
}
