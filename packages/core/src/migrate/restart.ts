import { RowferryError } from '../model/index.js';
import type { Session } from '../sql/connection/session.js';

export type RestartCheck = (session: Session) => Promise<void>;

const uptimeOf = async (session: Session): Promise<number> =>
  (await session.call((connection) => connection.uptime?.())) ?? Number.NaN;

/**
 * For a copy that can keep no record in a target with asynchronous commit. All that can be known then is whether the
 * server has been up throughout, so the check fails if it has restarted since this call.
 */
export async function watchForRestart(first: Session): Promise<RestartCheck> {
  const before = await uptimeOf(first);
  const since = performance.now();
  return async (session) => {
    const elapsed = Math.floor((performance.now() - since) / 1000);
    const uptime = await uptimeOf(session);
    // A server's clock may have been set back.
    if (!(uptime < before + elapsed && uptime <= elapsed + 1)) return;
    const problem = `The target's server has restarted during the copy. With ${session.connection.asynchronousCommit?.setting} it may have lost the rows of finished tables`;
    throw new RowferryError('in_doubt', `${problem}: compare the two databases before you run this again.`);
  };
}
