import { type Ask, optional } from '../connection/session.js';
import { literal } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import type { StoredName } from './stored-name.js';

/** The transactions that wait for this one's row locks. Where `performance_schema` is off, MySQL 8 shows only that some wait. */
function rowWaitersSql({ dataDictionary }: Server): string {
  const own = 'SELECT trx_id FROM information_schema.INNODB_TRX WHERE trx_mysql_thread_id = CONNECTION_ID()';
  if (!dataDictionary) return `SELECT 1 FROM information_schema.INNODB_LOCK_WAITS WHERE blocking_trx_id IN (${own})`;
  return `SELECT 1 FROM performance_schema.data_lock_waits WHERE BLOCKING_ENGINE_TRANSACTION_ID IN (${own})
    UNION SELECT 1 FROM information_schema.INNODB_TRX WHERE trx_state = 'LOCK WAIT' AND NOT @@performance_schema`;
}

/**
 * Whether another session waits for this transaction. Every user is told how many wait for a row on the whole server. It
 * takes PROCESS to see whom they wait for, or another user's wait for the table, as that of an ALTER TABLE.
 */
export async function isAwaited(ask: Ask, server: Server, table: StoredName): Promise<boolean> {
  const [[, waiting] = []] = await ask("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'");
  if (waiting !== '0' && (await ask(rowWaitersSql(server)).catch(optional))?.length !== 0) return true;
  const forTable = await ask(
    `SELECT 1 FROM information_schema.PROCESSLIST
     WHERE STATE = 'Waiting for table metadata lock' AND LOCATE(${literal(table.name)}, INFO) > 0`,
  ).catch(optional);
  return Boolean(forTable?.length);
}
