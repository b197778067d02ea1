import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { programPath } from '../test/servers/index.js';
import { runScript } from './script.js';

export interface Sample {
  seconds: number;
  /** The peak resident memory of the script's largest process. The servers are not counted. */
  megabytes: number;
  /** User and system time of the script's processes. */
  cpuSeconds: number;
  /** The same of the servers, meanwhile. It is 0 on a system without /proc. */
  serverCpuSeconds: number;
}

const TICKS_PER_SECOND = 100;

/** The CPU time so far of these processes and their children, those that have ended too. */
function cpuSecondsOf(processIds: string[]): number {
  let ticks = 0;
  for (const id of existsSync('/proc') ? readdirSync('/proc').filter((name) => /^\d+$/.test(name)) : []) {
    try {
      const stat = readFileSync(`/proc/${id}/stat`, 'latin1');
      // After the name come the state and the parent, and from the twelfth field on, four times.
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      if (processIds.includes(id) || processIds.includes(fields[1]))
        for (const field of fields.slice(11, 15)) ticks += Number(field);
    } catch {
      // It has just ended.
    }
  }
  return ticks / TICKS_PER_SECOND;
}

export async function measure(
  script: string,
  folder: string,
  serverIds: string[],
  wrapper: string[] = [],
): Promise<Sample & { output: string }> {
  const file = join(folder, 'usage');
  const chunks: Buffer[] = [];
  const serversBefore = cpuSecondsOf(serverIds);
  const start = performance.now();
  const time = [programPath('time'), '--format=%M %U %S', `--output=${file}`];
  await runScript(script, (chunk) => chunks.push(chunk), [...time, ...wrapper]);
  const seconds = (performance.now() - start) / 1000;
  // A backend that ends while /proc is being read would be missed.
  await sleep(100);
  const [kibibytes, user, system] = readFileSync(file, 'utf8').split(' ').map(Number);
  return {
    seconds,
    megabytes: (kibibytes * 1024) / 1e6,
    cpuSeconds: user + system,
    serverCpuSeconds: cpuSecondsOf(serverIds) - serversBefore,
    output: Buffer.concat(chunks).toString().trim(),
  };
}
