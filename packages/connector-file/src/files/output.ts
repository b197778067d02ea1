import { randomBytes } from 'node:crypto';
import {
  createWriteStream,
  existsSync,
  fdatasync,
  linkSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { createGzip } from 'node:zlib';
import { advise, isRowferryError, messageOf, option, RowferryError, syncFolder } from '@rowferry/core/connector';
import { standardOutput } from './standard-output.js';

/** The disk is kept busy with this much at a time, so that little is left to flush at the end. */
const FLUSH_BYTES = 1 << 22;

/** Bytes on their way to a file, which appears whole or not at all. Standard output and pipes get them as they come. */
export class OutputFile {
  readonly label: string;
  readonly atomic: boolean;
  readonly packed: boolean;
  private readonly path: string;
  private readonly draft: string | undefined;
  private readonly stream: Writable;
  /** Resolves when the file is closed. `error` then says whether all went well. */
  private readonly closed: Promise<void> | undefined;
  private error: unknown;
  /** A packer that is destroyed while it waits for the file never calls its writers back. */
  private readonly waiting = new Set<(error: unknown) => void>();
  private written = false;
  /** That of the draft, while it is open. */
  private descriptor: number | undefined;
  private unflushed = 0;
  private flushing: Promise<void> | undefined;

  /** With `overwrite` off, a file that has appeared meanwhile is left alone. A name that ends in `.gz` is packed. */
  constructor(
    path: string,
    private readonly overwrite: boolean,
  ) {
    const standard = path === '-';
    const old = standard ? undefined : statSync(path, { throwIfNoEntry: false });
    if (old?.isDirectory()) throw new RowferryError('usage', `${path} is a folder.`);
    if (!standard && !existsSync(dirname(path)))
      throw new RowferryError('not_found', `The folder of ${path} does not exist.`);
    this.label = standard ? 'standard output' : path;
    this.atomic = !standard && (!old || old.isFile());
    this.packed = /\.gz$/i.test(path);
    this.path = old?.isFile() ? realpathSync(path) : path;
    this.draft = this.atomic
      ? join(dirname(this.path), `.${basename(this.path).slice(0, 50)}.${randomBytes(6).toString('hex')}.partial`)
      : undefined;
    if (standard) {
      this.stream = standardOutput().on('error', this.fail);
      return;
    }
    const file = createWriteStream(this.draft ?? path, { mode: old?.mode, flush: this.atomic });
    this.closed = new Promise((resolve) => file.on('error', this.fail).on('close', resolve));
    if (this.draft) file.on('open', (descriptor) => (this.descriptor = descriptor));
    this.stream = file;
    if (!this.packed) return;
    const packer = createGzip();
    pipeline(packer, file).catch(this.fail);
    this.stream = packer;
  }

  private readonly fail = (error: unknown): void => {
    this.error ??= error;
    for (const settle of this.waiting) settle(error);
  };

  async write(bytes: Uint8Array | string): Promise<void> {
    this.written = true;
    await new Promise<void>((resolve, reject) => {
      const settle = (error: unknown): void => {
        this.waiting.delete(settle);
        if (error) reject(this.failure(this.error ?? error));
        else resolve();
      };
      this.waiting.add(settle);
      if (this.error) settle(this.error);
      else this.stream.write(bytes, settle);
    });
    this.unflushed += bytes.length;
    if (this.unflushed >= FLUSH_BYTES && this.descriptor !== undefined) this.flushing ??= this.flush(this.descriptor);
  }

  /** A failure counts like that of a write, since the system tells of it only once. */
  private async flush(descriptor: number): Promise<void> {
    this.unflushed = 0;
    await promisify(fdatasync)(descriptor).catch(this.fail);
    this.flushing = undefined;
  }

  /** Comes before the file is closed, after which its descriptor may be another file's. */
  private async stopFlushing(): Promise<void> {
    this.descriptor = undefined;
    await this.flushing;
  }

  async publish(): Promise<void> {
    try {
      await this.stopFlushing();
      this.stream.end();
      await this.closed;
      if (this.error) throw this.error;
      if (!this.draft) return;
      if (this.overwrite || !this.linked(this.draft)) renameSync(this.draft, this.path);
      else rmSync(this.draft);
      syncFolder(dirname(this.path));
    } catch (error) {
      throw this.failure(error);
    }
  }

  /** Gives a sentence if something has been written that cannot be taken back. */
  async abort(): Promise<string | undefined> {
    await this.stopFlushing();
    this.stream.destroy();
    // A draft may still be on its way to being created. A named pipe may never open.
    if (this.draft) await this.closed;
    if (this.draft) rmSync(this.draft, { force: true });
    return this.draft || !this.written ? undefined : `What was written to ${this.label} is incomplete.`;
  }

  /** Unlike a rename, a link never replaces a file. False where the file system has no links. */
  private linked(draft: string): boolean {
    try {
      linkSync(draft, this.path);
      return true;
    } catch {
      if (existsSync(this.path)) throw alreadyExists(this.label);
      return false;
    }
  }

  private failure(error: unknown): unknown {
    if (isRowferryError(error)) return error;
    // Node gives the path only for a failure to open, and a caller has to tell this pipe from a socket.
    (error as NodeJS.ErrnoException).path ??= this.path;
    return new RowferryError('connect', `Cannot write ${this.label}: ${messageOf(error)}.`, { cause: error });
  }
}

export const alreadyExists = (label: string): RowferryError =>
  new RowferryError('exists', advise`${label} already exists. Pass ${option('mode', 'replace', 'skip')}.`);
