import type { Server } from '../dialect/server.js';
import type { Ask } from './session.js';

/** In seconds. MySQL cannot do without a wait. */
export const shortestWait = ({ flavour }: Server): number => (flavour === 'mariadb' ? 0 : 1);

export async function limitLockWaits(ask: Ask, server: Server, limit: 'none' | 'usual'): Promise<void> {
  await ask(`SET lock_wait_timeout = ${limit === 'none' ? shortestWait(server) : 60}`);
}
