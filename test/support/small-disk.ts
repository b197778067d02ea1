import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync, statfsSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { onTestFinished, TestRunner } from 'vitest';
import { builtCommand, type CliResult, type SpawnOptions } from './cli.js';

/** A file system in memory, which only the processes that it starts have mounted. It is counted in pages of 4 kB. */
export interface SmallDisk {
  /** A path on the disk, for the processes that `run`, `spawn` and `exec` start. */
  path(...names: string[]): string;
  /** The same file, for the test's own process. SQLite resolves links, so it has to be given a copy. */
  outside(...names: string[]): string;
  /** The sorted names in a folder, hidden ones too, without what `fill` wrote. */
  list(...names: string[]): string[];
  /** How many bytes are free. */
  free(): number;
  /** Takes up all the room but `leave` bytes. */
  fill(leave?: number): void;
  /** Gives back what `fill` took. */
  makeRoom(): void;
  /** Mounts the disk again with other options, such as `size=8m`, `nr_inodes=4` or `ro`. */
  remount(options: string): void;
  /** Runs the built command to its end. */
  run(args: string[], options?: RunOptions): Promise<CliResult>;
  /** Starts the built command. The child is the command itself, so signals reach it. */
  spawn(args: string[], options?: SpawnOptions): ChildProcessWithoutNullStreams;
  /** Runs another program to its end. */
  exec(program: string, args: string[], options?: RunOptions): Promise<CliResult>;
  /** Kills what still runs on the disk, and drops it. Within a test, that happens at the test's end. */
  close(): Promise<void>;
}

type RunOptions = SpawnOptions & { input?: string | Uint8Array };

const BALLAST = '.ballast';
// Any other user first needs a user namespace, in which it counts as root.
const isRoot = process.getuid?.() === 0;
const UNSHARE = ['--mount', ...(isRoot ? [] : ['--map-root-user'])];
const ENTER = ['--mount', ...(isRoot ? [] : ['--user', '--preserve-credentials'])];

/** Whether this system lets a test mount a disk of its own. Guard tests with it. */
export const hasSmallDisks: boolean =
  spawnSync('unshare', [...UNSHARE, 'sh', '-c', 'nsenter --version && mount -t tmpfs probe "$0"', tmpdir()]).status ===
  0;

if (!hasSmallDisks) console.error('SKIPPED: every test that needs a small disk, since `unshare --mount` fails here');

export async function smallDisk(bytes: number): Promise<SmallDisk> {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-disk-'));
  // The mount lasts as long as `cat`, which ends with this process at the latest.
  const script = `mount -t tmpfs -o size=${bytes} small "$0" && echo mounted && exec cat`;
  const holder = spawn('unshare', [...UNSHARE, 'sh', '-c', script, folder]);
  const ended = once(holder, 'exit');
  if (!(await Promise.race([once(holder.stdout, 'data').then(() => true), ended.then(() => false)]))) {
    rmSync(folder, { recursive: true });
    throw new Error('Cannot mount a small disk. Guard the test with hasSmallDisks.');
  }

  const children: ChildProcessWithoutNullStreams[] = [];
  const enter = [...ENTER, `--target=${holder.pid}`];
  const start = (program: string, args: string[], { cwd = process.cwd(), env }: SpawnOptions = {}) => {
    // A working folder that was entered outside would be the one under the mount.
    const command = ['sh', '-c', 'cd "$0" && exec "$@"', cwd, program, ...args];
    const child = spawn('nsenter', [...enter, ...command], { env: { ...process.env, ...env } });
    children.push(child);
    return child;
  };

  const disk: SmallDisk = {
    path: (...names) => join(folder, ...names),
    outside: (...names) => join(`/proc/${holder.pid}/root`, folder, ...names),
    list: (...names) =>
      readdirSync(disk.outside(...names))
        .filter((name) => name !== BALLAST)
        .sort(),
    free() {
      const { bavail, bsize } = statfsSync(disk.outside());
      return bavail * bsize;
    },
    fill(leave = 0) {
      disk.makeRoom();
      try {
        writeFileSync(disk.outside(BALLAST), Buffer.alloc(Math.max(0, disk.free() - leave)));
      } catch (error) {
        // A process that is writing may have taken some of the room first.
        if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
      }
    },
    makeRoom: () => rmSync(disk.outside(BALLAST), { force: true }),
    remount(options) {
      const { status, stderr } = spawnSync('nsenter', [...enter, 'mount', '-o', `remount,${options}`, folder]);
      if (status !== 0) throw new Error(`Cannot remount with ${options}: ${stderr}`);
    },
    spawn: (args, options) => start(process.execPath, [builtCommand(), ...args], options),
    run: (args, options) => disk.exec(process.execPath, [builtCommand(), ...args], options),
    async exec(program, args, options) {
      const child = start(program, args, options);
      // A command may rightly exit without reading its input.
      child.stdin.on('error', () => {}).end(options?.input);
      const [stdout, stderr, [status]] = await Promise.all([
        text(child.stdout),
        text(child.stderr),
        once(child, 'exit'),
      ]);
      return { status, stdout, stderr };
    },
    async close() {
      for (const child of [...children, holder]) child.kill('SIGKILL');
      await ended;
      rmSync(folder, { recursive: true, force: true });
    },
  };
  if (TestRunner.getCurrentTest()) onTestFinished(disk.close);
  return disk;
}
