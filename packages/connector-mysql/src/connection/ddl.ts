import { advise, option, type QueryResult, RowferryError } from '@rowferry/core/connector';
import { diagnose, type MysqlError } from '../dialect/diagnose.js';
import type { Session } from './session.js';

const ROW_TOO_LARGE = 1118;
/** The settings under which a table needs a primary key, by the number of their error. */
const KEY_SETTINGS: Record<number, string> = { 1173: 'innodb_force_primary_key', 3750: 'sql_require_primary_key' };

function explainMissingKey(cause: MysqlError): never {
  const setting = KEY_SETTINGS[cause.errno ?? 0];
  if (!setting) throw cause;
  const advice = advise`Copy this table by itself with ${{ option: 'key', placeholder: 'COLUMNS' }}, or create it first with a key that numbers its rows.`;
  throw new RowferryError('database', advise`The server takes no table without a primary key (${setting}). ${advice}`, {
    cause,
  });
}

/**
 * Creates or alters a table. InnoDB's strict mode refuses a table in which some row might outgrow its page, which in
 * MySQL is any with 197 text columns. Without it, InnoDB refuses only the rows that do. That choice is not
 * logged, and MySQL's replicas, unlike MariaDB's, keep to their own.
 */
export async function runDdl(
  session: Session,
  sql: string,
  hasStrictReplicas = async (): Promise<boolean> => false,
): Promise<QueryResult> {
  const run = (): Promise<QueryResult> => session.query(sql).catch(explainMissingKey);
  try {
    return await run();
  } catch (error) {
    if ((error as MysqlError).errno !== ROW_TOO_LARGE) throw error;
  }
  const fewer = advise`Copy fewer with ${option('columns')}`;
  if (!sql.startsWith('CREATE TEMPORARY') && (await hasStrictReplicas())) {
    const problem = "The table has too many columns for InnoDB's strict mode, and would stop the server's replicas";
    const advice = 'set innodb_strict_mode = OFF globally, on the replicas and then on the server';
    throw new RowferryError('schema', advise`${problem}. ${fewer}, or ${advice}.`);
  }
  await session.query('SET innodb_strict_mode = 0').catch((cause) => {
    if (diagnose(cause).kind === 'transient') throw cause;
    const problem = "The table has too many columns for InnoDB's strict mode, which this user may not turn off";
    throw new RowferryError('privilege', advise`${problem}. ${fewer}, or grant SESSION_VARIABLES_ADMIN.`, { cause });
  });
  try {
    return await run();
  } catch (cause) {
    if ((cause as MysqlError).errno !== ROW_TOO_LARGE) throw cause;
    throw new RowferryError('schema', advise`Its columns are too many or too wide for one row. ${fewer}.`, { cause });
  } finally {
    if (!session.lost) await session.query('SET innodb_strict_mode = DEFAULT');
  }
}
