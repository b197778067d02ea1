import { randomBytes } from 'node:crypto';
import {
  closeSync,
  existsSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { advise, type ErrorCode, messageOf, option, type Reject, RowferryError } from '../model/index.js';
import { syncFolder } from '../runtime/sync-folder.js';

/** Reserved beyond the rejects themselves, since each of the two files may end in a block that it only partly fills. */
const SLACK_BYTES = 4096;

const isDiskFull = (error: unknown): boolean => /^(?:ENOSPC|EDQUOT)$/.test((error as NodeJS.ErrnoException).code ?? '');

const lineOf = (reject: Reject): string => `${JSON.stringify(reject)}\n`;

/** Whether the path is a file with something in it that does not begin as a reject does. */
function holdsOtherData(path: string): boolean {
  if (!existsSync(path) || !statSync(path).isFile()) return false;
  const descriptor = openSync(path, 'r');
  try {
    const head = Buffer.alloc(16);
    const length = readSync(descriptor, head);
    return length > 0 && !/^\{"(?:table|column|reason|row)":/.test(head.toString('latin1', 0, length));
  } finally {
    closeSync(descriptor);
  }
}

/**
 * Rejects as JSON Lines. They are written after their table is published, when it is too late to find the disk full. So
 * their room is taken beforehand, by a second file that has no name and shrinks as this one grows.
 */
export class RejectsFile {
  private readonly descriptor: number;
  /** False for a pipe or a device, which cannot be renamed over, cut back or given room. */
  private readonly regular: boolean;
  /** An earlier run's rejects stay until this one has its own. */
  private draft: string | undefined;
  private size = 0;
  private room: { readonly descriptor: number; size: number; slack: number } | undefined;
  private appending: Promise<unknown> = Promise.resolve();

  constructor(private readonly path: string) {
    try {
      if (holdsOtherData(path)) throw new Error('the file holds something other than rejects');
      this.regular = !existsSync(path) || statSync(path).isFile();
      this.draft = this.regular ? `${path}.partial` : undefined;
      if (this.draft) rmSync(this.draft, { force: true });
      this.descriptor = openSync(this.draft ?? path, 'a');
    } catch (error) {
      throw this.failure(error, isDiskFull(error) ? 'connect' : 'usage');
    }
  }

  /** Starts from what the file has, unless something has been added already. */
  keepEarlier(): void {
    if (this.draft && this.size === 0 && existsSync(this.path)) this.guarded(() => this.write(readFileSync(this.path)));
  }

  reserve(rejects: readonly Reject[]): void {
    if (!this.regular || rejects.length === 0) return;
    this.guarded(() => {
      // Random bytes, since a file system that compresses would give zeros no room.
      const bytes = rejects.reduce((sum, reject) => sum + Buffer.byteLength(lineOf(reject)), 0);
      const filler = randomBytes(bytes + (this.room ? 0 : SLACK_BYTES));
      this.room ??= { descriptor: this.openNameless(), size: 0, slack: SLACK_BYTES };
      writeFileSync(this.room.descriptor, filler);
      this.room.size += filler.length;
    });
  }

  releaseRoom(): void {
    if (this.room) closeSync(this.room.descriptor);
    this.room = undefined;
  }

  /** Adds all of the rejects or none, so that a run which is resumed repeats none. Calls take turns. */
  append(rejects: Iterable<Reject> | AsyncIterable<Reject>): Promise<void> {
    const appended = this.appending.then(async () => {
      const before = this.size;
      try {
        for await (const reject of rejects) this.guarded(() => this.write(Buffer.from(lineOf(reject))));
        // The sink is about to forget them.
        if (this.size > (this.draft ? 0 : before)) this.commit();
      } catch (error) {
        if (this.regular) this.guarded(() => ftruncateSync(this.descriptor, before));
        this.size = before;
        throw error;
      }
    });
    this.appending = appended.catch(() => {});
    return appended;
  }

  close(succeeded: boolean): void {
    this.releaseRoom();
    try {
      if (this.draft && succeeded) this.commit();
    } finally {
      closeSync(this.descriptor);
      if (this.draft) rmSync(this.draft, { force: true });
    }
  }

  private write(bytes: Buffer): void {
    const { room } = this;
    if (room) {
      room.size = Math.max(0, room.size - bytes.length - room.slack);
      room.slack = 0;
      ftruncateSync(room.descriptor, room.size);
    }
    writeFileSync(this.descriptor, bytes);
    this.size += bytes.length;
  }

  private commit(): void {
    this.guarded(() => {
      if (this.regular) fsyncSync(this.descriptor);
      if (this.draft) renameSync(this.draft, this.path);
      this.draft = undefined;
      if (this.regular) syncFolder(dirname(this.path));
    });
  }

  private openNameless(): number {
    const path = `${this.path}.${randomBytes(6).toString('hex')}`;
    const descriptor = openSync(path, 'ax');
    rmSync(path);
    return descriptor;
  }

  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      throw this.failure(error, 'connect');
    }
  }

  private failure(cause: unknown, code: ErrorCode): RowferryError {
    const problem = `Cannot write rejects to ${this.path}: ${messageOf(cause)}.`;
    const advice = advise`${problem} Make room there, or name another file with ${option('rejects')}.`;
    return new RowferryError(code, isDiskFull(cause) ? advice : problem, { cause });
  }
}
