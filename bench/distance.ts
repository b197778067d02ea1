import { fork } from 'node:child_process';
import { once } from 'node:events';
import { programAt } from './cases/case.js';
import type { Servers } from './fixture.js';

export const ROUND_TRIP_MS = 30;

/** The servers as they seem from some way off. The proxies have a process of their own, which ends with this one. */
export async function distantServers(servers: Servers): Promise<Servers> {
  const child = fork(programAt('latency.ts'), [String(ROUND_TRIP_MS), servers.postgres, servers.mariadb]);
  const [[postgres, mariadb]] = await once(child, 'message');
  child.unref();
  child.channel?.unref();
  return { postgres, mariadb };
}
