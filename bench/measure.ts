import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { programPath } from '../test/servers/index.js';
import { runScript } from './script.js';

export interface Sample {
  seconds: number;
  /** The peak resident memory of the script's largest process. The servers are not counted. */
  megabytes: number;
}

export async function measure(script: string, folder: string): Promise<Sample & { output: string }> {
  const file = join(folder, 'peak-memory');
  const chunks: Buffer[] = [];
  const start = performance.now();
  await runScript(script, (chunk) => chunks.push(chunk), [programPath('time'), '--format=%M', `--output=${file}`]);
  const seconds = (performance.now() - start) / 1000;
  return {
    seconds,
    megabytes: (Number(readFileSync(file, 'utf8')) * 1024) / 1e6,
    output: Buffer.concat(chunks).toString().trim(),
  };
}
