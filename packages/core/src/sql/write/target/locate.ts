import type { Publication, WriteRequest } from '../../../contracts/index.js';
import type { TableName } from '../../../model/index.js';
import type { WritePool } from '../../connection/write-pool.js';
import { workPrefix } from '../../state/ledger.js';
import { publishing } from '../../state/publishing.js';
import { resolveName } from './name.js';
import type { SinkSettings } from './options.js';

/** The table that a write is for, which need not exist. */
export interface Location {
  readonly name: TableName;
  readonly publication: Publication | undefined;
}

/** The lock that keeps other runs from a table. */
export const lockOf = ({ name }: Location): string => `${workPrefix(name)}${name.schema ?? ''}`;

/** Finds the target, and takes its lock if that is free. It changes nothing, and needs no more of the source than a name. */
export function locate(
  pool: WritePool,
  options: SinkSettings,
  request: Pick<WriteRequest, 'table'>,
): Promise<Location> {
  return pool.transactionAndLock(async (session) => {
    const [name, published] = await session.together(
      () => resolveName(session, options, request),
      () => publishing(session, (it) => it.isUsed()),
    );
    return { name, publication: published ? await publishing(session, (it) => it.describe(name)) : undefined };
  }, lockOf);
}
