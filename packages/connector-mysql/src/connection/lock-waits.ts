import type { Server } from '../dialect/server.js';
import type { Ask } from './session.js';

/** In seconds. MySQL cannot do without a wait. */
const shortestWait = ({ flavour }: Server): number => (flavour === 'mariadb' ? 0 : 1);

/** A session's limits on its waits for locks. The server would keep them beyond the transaction. */
export class LockWaits {
  private limited = false;

  constructor(
    private readonly ask: Ask,
    private readonly server: Server,
  ) {}

  async limit(limit: 'none' | 'brief' | 'usual'): Promise<void> {
    const shortest = shortestWait(this.server);
    if (limit === 'usual' && !this.limited) return;
    this.limited = limit !== 'usual';
    if (limit === 'usual') await this.ask('SET lock_wait_timeout = 60, innodb_lock_wait_timeout = DEFAULT');
    else await this.ask(`SET ${limit === 'none' ? 'lock_wait_timeout' : 'innodb_lock_wait_timeout'} = ${shortest}`);
  }
}
