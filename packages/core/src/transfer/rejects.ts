import type { Admit } from '../convert/fitting.js';
import { advise, type Reject, RowferryError, textOf } from '../model/index.js';
import type { ParsedRunOptions } from './options.js';
import { RejectsFile } from './rejects-file.js';

/** Where a run's rejects go, and how many it may have. */
export class Rejects {
  readonly kept: boolean;
  private count = 0;
  private readonly file: RejectsFile | undefined;

  /** Opens the file at once, so that a path that cannot be written fails before any row moves. */
  constructor(private readonly settings: ParsedRunOptions) {
    const { rejects: path } = settings;
    this.kept = path !== undefined;
    if (typeof path === 'string') this.file = new RejectsFile(path);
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
    this.file?.keepEarlier();
  }

  /** Fails if there is no room for these, which are delivered later. */
  readonly reserve = (rejects: readonly Reject[]): void => this.file?.reserve(rejects);

  reset(): void {
    this.count = 0;
    this.file?.releaseRoom();
  }

  async deliver(rejects: Iterable<Reject> | AsyncIterable<Reject>): Promise<void> {
    const { file, settings } = this;
    if (file) return file.append(rejects);
    if (typeof settings.rejects === 'function') for await (const reject of rejects) await settings.rejects(reject);
  }

  close(succeeded: boolean): void {
    this.file?.close(succeeded);
  }
}
