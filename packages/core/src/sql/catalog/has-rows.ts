import type { TableName } from '../../model/index.js';
import type { Session } from '../connection/session.js';

/** Whether a table has any row, or any that meets a condition. */
export async function hasRows(session: Session, table: TableName, condition?: string): Promise<boolean> {
  const where = condition === undefined ? '' : ` WHERE ${condition}`;
  return (await session.value(`SELECT 1 FROM ${session.table(table)}${where} LIMIT 1`)) !== undefined;
}
