import type { Publication, Publishing } from '../../contracts/index.js';
import type { TableName } from '../../model/index.js';
import type { Session } from '../connection/session.js';

/** Makes a call of the connection's `publishing`. A database without that has no publications, and gives undefined. */
export function publishing<T>(session: Session, use: (it: Publishing) => T | Promise<T>): Promise<T | undefined> {
  return session.call((connection) => connection.publishing && use(connection.publishing));
}

export const publicationOf = (session: Session, table: TableName): Promise<Publication | undefined> =>
  publishing(session, async (it) => ((await it.isUsed()) ? it.describe(table) : undefined));
