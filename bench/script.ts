import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** Runs a bash script that stops at its first failure, in a pipeline too. `wrapper` is a command to run it under. */
export async function runScript(
  script: string,
  onOutput?: (chunk: Buffer) => void,
  wrapper: string[] = [],
): Promise<void> {
  const [command, ...args] = [...wrapper, 'bash', '-e', '-o', 'pipefail', '-c', script];
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'] });
  let tail = '';
  const remember = (chunk: Buffer): void => {
    tail = (tail + chunk).slice(-2000);
  };
  child.stdout.on('data', onOutput ?? remember);
  child.stderr.on('data', remember);
  const [status, signal] = await once(child, 'close');
  if (status !== 0) throw new Error(`ended with ${signal ?? `status ${status}`}: ${tail.trim()}`);
}

export async function outputOf(script: string): Promise<string> {
  const chunks: Buffer[] = [];
  await runScript(script, (chunk) => chunks.push(chunk));
  return Buffer.concat(chunks).toString().trim();
}
