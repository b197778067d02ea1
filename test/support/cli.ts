import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { onTestFinished, TestRunner } from 'vitest';

export interface SpawnOptions {
  /** Added to this process's environment. `undefined` removes a variable. */
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

export interface CliResult {
  /** Null if a signal ended the command. */
  status: number | null;
  stdout: string;
  stderr: string;
}

/** Runs the built command to its end. This blocks, so use `spawnCli` when the test's own process must answer it. */
export function runCli(args: string[], options: SpawnOptions & { input?: string | Uint8Array } = {}): CliResult {
  const { status, stdout, stderr, error } = spawnSync(process.execPath, [builtCommand(), ...args], {
    env: { ...process.env, ...options.env },
    cwd: options.cwd,
    input: options.input,
    encoding: 'utf8',
    maxBuffer: 1 << 28,
    // The test's own timeout cannot fire while this thread is blocked.
    timeout: 100_000,
    killSignal: 'SIGKILL',
  });
  // A command may rightly exit without reading its input.
  if (error && (error as NodeJS.ErrnoException).code !== 'EPIPE') {
    throw new Error(`The command did not finish. It wrote:\n${stderr}`, { cause: error });
  }
  return { status, stdout, stderr };
}

/** Starts the built command, which is killed if it outlives the current test. */
export function spawnCli(args: string[], options: SpawnOptions = {}): ChildProcessWithoutNullStreams {
  const child = spawn(process.execPath, [builtCommand(), ...args], {
    cwd: options.cwd,
    env: { ...process.env, ...options.env },
  });
  if (TestRunner.getCurrentTest()) onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

export function builtCommand(): string {
  const path = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
  if (!existsSync(path)) throw new Error('The command is not built. Run `npm run build:quick`.');
  return path;
}
