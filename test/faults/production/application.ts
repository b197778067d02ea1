import { setTimeout as sleep } from 'node:timers/promises';
import type { Session } from '../../support/engines/engine.js';
import type { FragileDatabase } from '../../support/fragile.js';

const isDeadlock = (error) => error.code === '40P01' || error.errno === 1213;

/**
 * Short transactions on rows with negative ids, in `table` and in one of the application's own. It connects again after
 * any error, as it has to after a crash. `stop` waits for one more commit, so a lock that was left behind hangs it.
 */
export function startApplication(db: FragileDatabase, table: string) {
  const deadlocks: string[] = [];
  let [commits, last] = [0, Infinity];
  const transaction = async (session: Session, id: number) => {
    const statements = [
      `INSERT INTO ${table} (id, v) VALUES (${id}, 0)`,
      'UPDATE app SET v = v + 1 WHERE id = -1',
      `UPDATE ${table} SET v = 1 WHERE id = ${id}`,
      `DELETE FROM ${table} WHERE id = ${id}`,
    ];
    for (const sql of ['BEGIN', ...statements.slice(table === 'app' ? 1 : 0, table === 'app' ? 2 : 4), 'COMMIT'])
      await session.exec(sql);
  };
  const running = (async () => {
    let session: Session | undefined;
    while (commits < last) {
      try {
        session ??= await db.session();
        await transaction(session, -2 - commits);
        commits++;
      } catch (error) {
        if (isDeadlock(error)) deadlocks.push(error.message);
        await session?.close().catch(() => {});
        session = undefined;
      }
      if (last === Infinity || !session) await sleep(15);
    }
    await session?.close();
  })();
  return {
    /** Gives the deadlocks that it lost. */
    async stop() {
      last = Math.min(last, commits + 1);
      await running;
      return deadlocks;
    },
  };
}
