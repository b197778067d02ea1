import {
  closeSync,
  fsyncSync,
  futimesSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { isRowferryError, RowferryError } from '@rowferry/core';
import { messageOf, syncFolder } from '@rowferry/core/connector';
import { asciiJson } from '@rowferry/core/runtime';
import type { Changes } from '../state/store.js';
import { type Accept, type Checkpoint, FORMAT, fencedOff, type OpenedCheckpoint, stillRunning } from './checkpoint.js';
import { appendCommit, type LogHeader, readLog } from './log-file.js';

const HEARTBEAT_MS = 5000;
const SILENCE_MS = 30_000;
/** A log is rewritten once its commits outweigh its first one by this much. */
const SLACK_BYTES = 1 << 20;

function isAlive({ host, pid }: LogHeader, path: string): boolean {
  if (Date.now() - statSync(path).mtimeMs > SILENCE_MS) return false;
  // A restarted container often has its predecessor's process id.
  if (host !== hostname() || pid === process.pid) return host !== hostname() || openHere.has(path);
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

const openHere = new Set<string>();

const failure = (folder: string, cause: unknown): RowferryError =>
  isRowferryError(cause)
    ? cause
    : new RowferryError('connect', `Cannot keep a checkpoint in ${folder}: ${messageOf(cause)}.`, { cause });

/** Numbered logs, of which only the last may be written to. Whoever creates the next one has taken over. */
class FolderCheckpoint implements Checkpoint {
  private generation = 0;
  private descriptor: number | undefined;
  private room = 0;
  private readonly heartbeat = setInterval(() => this.touch(new Date()), HEARTBEAT_MS).unref();

  constructor(private readonly folder: string) {}

  async open(accept: Accept): Promise<Map<string, string>> {
    mkdirSync(this.folder, { recursive: true });
    this.generation = this.generations()[0] ?? 0;
    const { header } = this.generation > 0 ? await readLog(this.path()) : {};
    if (header && isAlive(header, this.path())) throw stillRunning(this.folder);
    return this.rewrite(accept);
  }

  async commit(changes: Changes): Promise<void> {
    const descriptor = this.descriptor as number;
    try {
      this.room -= appendCommit(descriptor, changes);
      fsyncSync(descriptor);
      // A successor creates its log before it reads this one, so it either has this commit or is seen here.
      if (this.generations()[0] !== this.generation) throw fencedOff(this.folder);
      if (this.room < 0) await this.rewrite(() => {});
    } catch (error) {
      throw failure(this.folder, error);
    }
  }

  close(): void {
    clearInterval(this.heartbeat);
    this.touch(new Date(0));
    this.leave();
  }

  private async rewrite(accept: Accept): Promise<Map<string, string>> {
    this.leave();
    this.generation++;
    try {
      this.descriptor = openSync(this.path(), 'wx');
    } catch (error) {
      throw (error as NodeJS.ErrnoException).code === 'EEXIST' ? fencedOff(this.folder) : error;
    }
    openHere.add(this.path());
    const older = this.generations().filter((generation) => generation < this.generation);
    const entries = await this.fill(this.descriptor, older, accept).catch((error) => {
      // The older log has it all. Half of this one would take up room, and half a header would pass for damage.
      this.leave();
      rmSync(this.path(), { force: true });
      throw error;
    });
    for (const generation of older) rmSync(this.path(generation), { force: true });
    return entries;
  }

  /** Writes a new log, with the entries of the latest whole one. */
  private async fill(descriptor: number, older: readonly number[], accept: Accept): Promise<Map<string, string>> {
    writeFileSync(descriptor, `${asciiJson({ format: FORMAT, host: hostname(), pid: process.pid })}\n`);
    let entries: Map<string, string> | undefined;
    for (const generation of older) entries ??= (await readLog(this.path(generation))).entries;
    entries ??= new Map();
    accept(entries);
    this.room = appendCommit(descriptor, entries) + SLACK_BYTES;
    fsyncSync(descriptor);
    // The new log's name has to be on disk before the old one goes.
    syncFolder(this.folder);
    return entries;
  }

  private leave(): void {
    if (this.descriptor === undefined) return;
    closeSync(this.descriptor);
    this.descriptor = undefined;
    openHere.delete(this.path());
  }

  private touch(time: Date): void {
    try {
      if (this.descriptor !== undefined) futimesSync(this.descriptor, time, time);
    } catch {
      // Thrown from a timer, this would end the process. The next commit reports a disk that is in trouble.
    }
  }

  /** The latest first. */
  private generations(): number[] {
    return readdirSync(this.folder)
      .flatMap((name) => /^checkpoint-(\d+)\.log$/.exec(name)?.slice(1).map(Number) ?? [])
      .sort((a, b) => b - a);
  }

  private path(generation = this.generation): string {
    return resolve(this.folder, `checkpoint-${generation}.log`);
  }
}

export async function openInFolder(folder: string, accept: Accept): Promise<OpenedCheckpoint> {
  const checkpoint = new FolderCheckpoint(folder);
  try {
    return { checkpoint, entries: await checkpoint.open(accept) };
  } catch (error) {
    checkpoint.close();
    throw failure(folder, error);
  }
}
