import { createHash } from 'node:crypto';
import type { RunContext } from '../../contracts/context.js';
import type { Mode, WriteRequest } from '../../contracts/sink.js';
import type { TableInfo } from '../../contracts/sql/catalog.js';
import type { NewTable } from '../../contracts/sql/dialect.js';
import type { RowCounts } from '../../model/counts.js';
import { RowferryError } from '../../model/error.js';
import { advise } from '../../model/message.js';
import type { TableName } from '../../model/schema/types.js';
import { describeFirst, readings, storedTable } from '../catalog/table-name.js';
import type { Session } from '../connection/session.js';
import type { WritePool } from '../connection/write-pool.js';
import type { Group } from './group.js';
import type { SinkSettings } from './options.js';

/** What a table's write has to do for the larger job that it is part of. */
export interface WriteHooks {
  /** The table to create, if it is missing. */
  readonly design?: NewTable;
  readonly group?: Group;
  /** The job knows that no earlier run has finished this table. */
  readonly unfinished?: boolean;
  /** Runs in the transaction that makes the rows visible, or, for a table that is renamed outside one, just before. */
  readonly alongside?: (session: Session, tally: RowCounts) => Promise<void>;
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
  /** An earlier run had left its ledger, so what became of its rows is known. */
  foundEarlierRun?: boolean;
  /** That ledger showed this append to be complete. Kept here, since a retry would find the ledger dropped. */
  appendedBefore?: boolean;
}

/** The first of these tables that exists. One that was created without quotes may have had its name folded. */
export function findTarget(session: Session, names: readonly TableName[], mode: Mode): Promise<TableInfo | undefined> {
  const wanted = names.at(-1) as TableName;
  const folded = mode !== 'create' && wanted.name !== wanted.name.toLowerCase();
  return describeFirst(session, folded ? [...names, { ...wanted, name: wanted.name.toLowerCase() }] : names);
}

/** The table that the options mean: the one that exists, or else the one to create. */
export async function resolveName(
  session: Session,
  options: SinkSettings,
  request: Pick<WriteRequest, 'table'>,
): Promise<TableName> {
  if (options.table === undefined && !request.table) {
    throw new RowferryError(
      'usage',
      advise`The source is not a table, so the target needs a name. Pass ${{ option: 'sink.table', placeholder: 'NAME' }}.`,
    );
  }
  const names =
    options.table === undefined
      ? [{ schema: options.schema, name: request.table?.name as string }]
      : readings(session, options.table, options.schema);
  const wanted = names.at(-1) as TableName;
  const existing = await findTarget(session, names, options.mode);
  if (existing) return existing.name;
  // Working tables, locks and cursors go by this name, so it has to be the one that the table will be found under.
  const schema = wanted.schema ?? (await session.call((connection) => connection.defaultSchema?.()));
  return storedTable(session.dialect, { schema, name: wanted.name });
}

export function digestOf({ job }: WriteRequest, { mode, key, latestBy, atomic, triggers }: SinkSettings): string {
  return createHash('sha256')
    .update(JSON.stringify([job, mode, key, latestBy, atomic, ...(triggers === false ? ['no triggers'] : [])]))
    .digest('hex');
}
