import { spawn } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { shellCommand } from './shell.js';

export interface Supervision {
  /** Removed when the server has ended. */
  folder: string;
  /** Runs to its end before the server starts. */
  prepare?: string[];
  command: string[];
  stopSignal: 'QUIT' | 'KILL';
  owner?: { uid: number; gid: number };
  /** The file descriptor that takes the output. */
  log: number;
}

export interface Supervised {
  running(): boolean;
  stop(): Promise<void>;
  /** Ends the server at once, so that it loses what it has not written. The signal is sent before this returns. */
  crash(): Promise<void>;
  /** Starts a crashed server again, on its data, and waits for `ready`. A start that fails gets one more try. */
  revive(ready: () => Promise<void>): Promise<void>;
}

/**
 * Runs a server under a shell that stops it, and removes its folder, when the shell's input closes. The kernel closes
 * that pipe however this process ends, so Ctrl-C, a crash and SIGKILL all leave nothing behind.
 */
export function supervise({ folder, prepare = ['true'], command, stopSignal, owner, log }: Supervision): Supervised {
  // The signal is repeated because a server that is still starting may ignore it.
  const script = `
    exec 3<&0 </dev/null
    if ${shellCommand(prepare)}; then
      (read _ <&3; touch stop; while :; do [ -s pid ] && kill -s ${stopSignal} $(cat pid); sleep 1; done) & watcher=$!
      while [ ! -e stop ]; do
        ${shellCommand(command)} & echo $! > pid
        wait $!
        [ -e crashed ] || rm again 2>/dev/null || touch stop
        rm pid
        while [ -e crashed ] && [ ! -e stop ]; do sleep 0.02; done
      done
      kill $watcher
    fi
    ${shellCommand(['rm', '-rf', folder])}`;
  const shell = spawn('/bin/sh', ['-c', script], {
    ...owner,
    cwd: folder,
    // The caller's PG* and MYSQL_* variables must not configure the server.
    env: { PATH: process.env.PATH, LC_ALL: 'C', TZ: 'UTC' },
    // In its own process group, Ctrl-C does not end the shell before it has cleaned up.
    detached: true,
    stdio: ['pipe', log, log],
  });
  let running = true;
  const ended = new Promise<void>((resolve) => {
    shell.on('exit', () => resolve()).on('error', () => resolve());
  }).then(() => {
    running = false;
  });
  const input = shell.stdin as Socket;
  input.unref();
  shell.unref();
  return {
    running: () => running,
    async crash() {
      writeFileSync(join(folder, 'crashed'), '');
      process.kill(Number(readFileSync(join(folder, 'pid'), 'utf8')), `SIG${stopSignal}`);
      while (existsSync(join(folder, 'pid'))) await sleep(10);
    },
    async revive(ready) {
      // PostgreSQL fails its first start if the crash came just after the rollback of a CREATE UNLOGGED TABLE.
      writeFileSync(join(folder, 'again'), '');
      rmSync(join(folder, 'crashed'));
      await ready();
      rmSync(join(folder, 'again'), { force: true });
    },
    stop() {
      shell.ref();
      input.destroy();
      return ended;
    },
  };
}
