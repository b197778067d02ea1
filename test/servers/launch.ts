import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, closeSync, mkdtempSync, openSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Supervision, supervise } from './supervise.js';

export type Settings = Record<string, string | number>;

export interface ServerOptions {
  /** The server's own settings, over ours. A function is given the folder that holds `files`. */
  settings?: Settings | ((folder: string) => Settings);
  /** Contents by file name, readable by the server alone, as a TLS key must be. */
  files?: Record<string, string | Uint8Array>;
  /** Where its folder is made, if not in the temporary one. */
  parent?: string;
}

export interface Server {
  /** Logs in over TCP with a password, with every privilege. */
  url: string;
  port: number;
  /** What a client takes for the Unix socket: a folder for PostgreSQL and PgBouncer, a file for MySQL and MariaDB. */
  socket: string;
  stop(): Promise<void>;
  /** Ends it at once, so that it loses the commits that it has not written. The signal is sent before this returns. */
  crash(): Promise<void>;
  /** Starts it again after a crash, and waits until it has recovered. */
  restart(): Promise<void>;
}

/** What was chosen for one start of a server. */
export interface Place {
  folder: string;
  port: number;
  password: string;
  settings: Settings;
}

/** How one kind of server runs in a place. */
export interface Recipe extends Pick<Supervision, 'prepare' | 'command' | 'stopSignal'> {
  files: Record<string, string>;
  url: string;
  socket: string;
  /** Resolves once the server takes logins. */
  probe(): Promise<void>;
}

const startTimeoutMs = 90_000;

/** Starts a server on a free loopback port, in a new temporary folder, and waits until it is ready. */
export async function launch(name: string, options: ServerOptions, plan: (place: Place) => Recipe): Promise<Server> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await launchOnce(name, options, plan);
    } catch (error) {
      // Another process may take the port between our finding it free and the server's binding it.
      if (attempt === 3 || !/address already in use/i.test(String(error))) throw error;
    }
  }
}

async function launchOnce(name: string, options: ServerOptions, plan: (place: Place) => Recipe): Promise<Server> {
  const port = await freePort();
  const owner = unprivilegedOwner();
  const folder = mkdtempSync(join(options.parent ?? tmpdir(), `rowferry-${name}-`));
  const settings = typeof options.settings === 'function' ? options.settings(folder) : (options.settings ?? {});
  const recipe = plan({ folder, port, settings, password: randomBytes(12).toString('hex') });

  const files = { ...recipe.files, ...options.files };
  for (const [file, content] of Object.entries(files)) writeFileSync(join(folder, file), content, { mode: 0o600 });
  if (owner) for (const file of ['.', ...Object.keys(files)]) chownSync(join(folder, file), owner.uid, owner.gid);

  const logPath = join(folder, 'server.log');
  const log = openSync(logPath, 'a');
  // Opened now, because the folder is gone by the time that a failed start is noticed.
  const logReader = openSync(logPath, 'r');
  const { running, stop, crash, revive } = supervise({ ...recipe, folder, owner, log });
  try {
    await untilReady(recipe.probe, running);
    const restart = async (): Promise<void> => {
      const [reader, known] = [openSync(logPath, 'r'), statSync(logPath).size];
      try {
        await revive(() => untilReady(recipe.probe, running));
      } catch (cause) {
        throw new Error(`${name} did not start again. Its log:\n${readFileSync(reader).subarray(known)}`, { cause });
      } finally {
        closeSync(reader);
      }
    };
    return { url: recipe.url, socket: recipe.socket, port, stop, crash, restart };
  } catch (cause) {
    await stop();
    throw new Error(`${name} did not start. Its log:\n${readFileSync(logReader, 'utf8')}`, { cause });
  } finally {
    closeSync(log);
    closeSync(logReader);
  }
}

async function untilReady(probe: () => Promise<void>, running: () => boolean): Promise<void> {
  const deadline = Date.now() + startTimeoutMs;
  for (;;) {
    try {
      return await probe();
    } catch (error) {
      if (!running() || Date.now() > deadline) throw error;
      await sleep(50);
    }
  }
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** The servers refuse to run as root. */
function unprivilegedOwner(): Supervision['owner'] {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}
