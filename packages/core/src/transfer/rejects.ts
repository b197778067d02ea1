import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import type { Admit } from '../convert/fitting.js';
import { advise, messageOf, type Reject, RowferryError, textOf } from '../model/index.js';
import type { ParsedRunOptions } from './options.js';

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

/** Where a run's rejects go, and how many it may have. */
export class Rejects {
  readonly kept: boolean;
  private count = 0;
  private file: { descriptor: number; path: string; draft: string | undefined; empty: boolean } | undefined;

  /** Opens the file at once, so that a path that cannot be written fails before any row moves. */
  constructor(private readonly settings: ParsedRunOptions) {
    const { rejects: path } = settings;
    this.kept = path !== undefined;
    if (typeof path !== 'string') return;
    try {
      if (holdsOtherData(path)) throw new Error('the file holds something other than rejects');
      // An earlier run's rejects stay until this one has its own. A pipe or device cannot be renamed over.
      const draft = existsSync(path) && !statSync(path).isFile() ? undefined : `${path}.partial`;
      this.file = { descriptor: openSync(draft ?? path, 'w'), path, draft, empty: true };
    } catch (error) {
      throw new RowferryError('usage', `Cannot write rejects to ${path}: ${messageOf(error)}.`, { cause: error });
    }
  }

  readonly admit: Admit = (problem) => {
    if (!this.kept) throw problem();
    const { maxRejects = Infinity } = this.settings;
    if (this.count >= maxRejects) {
      const last = problem();
      throw new RowferryError(
        'too_many_rejects',
        advise`More than ${maxRejects} rows were rejected. The last: ${textOf(last)}`,
        { cause: last },
      );
    }
    this.count++;
  };

  /** For rejects that were admitted elsewhere, each worker knowing only of its own. */
  requireFewEnough(): void {
    const { maxRejects = Infinity } = this.settings;
    if (this.count > maxRejects)
      throw new RowferryError('too_many_rejects', `More than ${maxRejects} rows were rejected.`);
  }

  /** Corrects the count: for an attempt that came to nothing, or for one that an earlier run made. */
  adjust(change: number): void {
    this.count += change;
  }

  /** For a run that goes on from another: the file keeps the rejects of the tables which that one finished. */
  keepEarlier(): void {
    const { file } = this;
    if (!file?.draft || !file.empty || !existsSync(file.path)) return;
    writeFileSync(file.descriptor, readFileSync(file.path));
    file.empty = false;
  }

  reset(): void {
    this.count = 0;
  }

  async deliver(rejects: Iterable<Reject> | AsyncIterable<Reject>): Promise<void> {
    const { file, settings } = this;
    for await (const reject of rejects) {
      if (typeof settings.rejects === 'function') await settings.rejects(reject);
      else if (file) {
        writeFileSync(file.descriptor, `${JSON.stringify(reject)}\n`);
        file.empty = false;
      }
    }
    // The sink is about to forget them.
    if (file?.draft && !file.empty) this.commit();
  }

  close(succeeded: boolean): void {
    const { file } = this;
    if (!file) return;
    if (file.draft && succeeded) this.commit();
    else if (file.draft) rmSync(file.draft, { force: true });
    closeSync(file.descriptor);
  }

  private commit(): void {
    const { file } = this;
    if (!file?.draft) return;
    fsyncSync(file.descriptor);
    renameSync(file.draft, file.path);
    file.draft = undefined;
  }
}
