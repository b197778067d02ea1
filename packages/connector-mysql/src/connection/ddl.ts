import { type QueryResult, RowferryError } from '@rowferry/core/connector';
import { diagnose, type MysqlError } from '../dialect/diagnose.js';
import type { Session } from './session.js';

const ROW_TOO_LARGE = 1118;

/**
 * Creates or alters a table. InnoDB's strict mode refuses a table in which some row might outgrow its page, which in
 * MySQL is any with 197 text columns. Without it, InnoDB refuses only the rows that do.
 */
export async function runDdl(session: Session, sql: string): Promise<QueryResult> {
  try {
    return await session.query(sql);
  } catch (error) {
    if ((error as MysqlError).errno !== ROW_TOO_LARGE) throw error;
  }
  await session.query('SET innodb_strict_mode = 0').catch((error) => {
    if (diagnose(error).kind === 'transient') throw error;
    const advice = 'Copy fewer with --columns, or grant SESSION_VARIABLES_ADMIN';
    const problem = "The table has too many columns for InnoDB's strict mode, which this user may not turn off";
    throw new RowferryError('privilege', `${problem}. ${advice}.`, { cause: error });
  });
  try {
    return await session.query(sql);
  } catch (error) {
    if ((error as MysqlError).errno !== ROW_TOO_LARGE) throw error;
    throw new RowferryError('schema', 'Its columns are too many or too wide for one row. Copy fewer with --columns.', {
      cause: error,
    });
  } finally {
    if (!session.lost) await session.query('SET innodb_strict_mode = DEFAULT');
  }
}
