import type { RunContext, Transaction, Transactional } from '@rowferry/core/connector';
import { type CommitMarker, commitOnce, withRetries } from '@rowferry/core/runtime';

/** The most rows and entries of state that are kept in order to be written again. The last commit is always kept. */
const KEPT_ROWS = 200_000;
const CHECK_PAUSE_MS = 1000;

export type Mark = string | undefined;
type Work = (transaction: Transaction) => Promise<void>;

interface Commit {
  readonly mark: Mark;
  readonly firstAt: number;
  lastAt: number;
  /** Dropped when there is no room for its rows. */
  work: Work | undefined;
  readonly rows: number;
}

export interface MarkedEntry {
  readonly target: Transactional;
  readonly job: string;
  readonly entry: string;
  /** Called with a mark from which the commits cannot be repeated. If it does not throw, the log goes on from there. */
  onUnknown(found: Mark, expected: Mark): void;
}

/**
 * A job's commits to one database, each of which leaves its mark in an entry of the job's state. The mark settles a COMMIT
 * that got no answer, and shows if commits are gone. Those that a crash can still take are kept, and then written again.
 */
export class CommitLog {
  private recent: Commit[] = [];
  private checkedAt = 0;

  private constructor(
    private readonly marked: MarkedEntry,
    private readonly context: RunContext,
    readonly delayMs: number,
    /** The mark before the recent commits. */
    private base: Mark,
  ) {}

  /** `first` is given the entry's mark, and returns the one to start from. */
  static async open(
    marked: MarkedEntry,
    context: RunContext,
    first: (found: Mark, transaction: Transaction) => Promise<Mark>,
  ): Promise<CommitLog> {
    const { target, job, entry } = marked;
    const delayMs = (await target.commitDelayMs?.()) ?? 0;
    const [found, mark] = await withRetries(context, () =>
      target.transaction(async (transaction) => {
        const found = await transaction.journal(job).hold(entry);
        const mark = await first(found, transaction);
        if (mark !== found) await transaction.journal(job).write(new Map([[entry, mark]]));
        return [found, mark];
      }),
    );
    const log = new CommitLog(marked, context, delayMs, found);
    if (mark !== found) log.add(mark, async () => {}, 0);
    return log;
  }

  /** When the oldest commit was made that a crash can still lose. */
  get unsafeSince(): number {
    return this.recent[0]?.firstAt ?? Infinity;
  }

  async commit(mark: Mark, work: Work, rows: number): Promise<void> {
    await this.write(mark, work);
    this.add(mark, work, rows);
  }

  /** Looks for the recent commits, for a job that has nothing new to commit. */
  async check(now: boolean): Promise<void> {
    const last = this.recent.at(-1);
    if (last && (now || performance.now() - this.checkedAt >= CHECK_PAUSE_MS)) await this.write(last.mark);
  }

  private async write(mark: Mark, work?: Work): Promise<void> {
    const { target, job, entry } = this.marked;
    const began = performance.now();
    const repeated = new Set<Commit>();
    let lost: Commit[] = [];
    const marker: CommitMarker<Transaction> = {
      claim: async (transaction) => {
        const found = await transaction.journal(job).hold(entry);
        if (found !== mark) lost = this.after(found);
        return found !== mark;
      },
      record: (transaction) => transaction.journal(job).write(new Map([[entry, mark]])),
    };
    await withRetries(this.context, () =>
      commitOnce(target, marker, async (transaction) => {
        for (const commit of lost) {
          repeated.add(commit);
          await commit.work?.(transaction);
        }
        await work?.(transaction);
      }),
    );
    this.checkedAt = performance.now();
    if (repeated.size > 0)
      this.context.warn(`A crash of its server took the last commits to ${target.name}. They have been written again.`);
    for (const commit of repeated) commit.lastAt = this.checkedAt;
    // What was still there after the server's delay is on its disk.
    const safe = this.recent.findLastIndex(({ lastAt }) => lastAt + this.delayMs <= began);
    if (safe >= 0) this.base = this.recent[safe].mark;
    this.recent = this.recent.slice(safe + 1);
  }

  /** The commits that a database with this mark lacks. */
  private after(found: Mark): Commit[] {
    const at = this.recent.findLastIndex(({ mark }) => mark === found);
    const lost = this.recent.slice(at + 1);
    if ((at >= 0 || found === this.base) && lost.every(({ work }) => work)) return lost;
    this.marked.onUnknown(found, this.recent.length > 0 ? this.recent.at(-1)?.mark : this.base);
    return [];
  }

  private add(mark: Mark, work: Work, rows: number): void {
    if (this.delayMs === 0) {
      this.base = mark;
      return;
    }
    let kept = rows;
    for (const commit of this.recent.toReversed()) {
      kept += commit.rows + 1;
      if (kept > KEPT_ROWS) commit.work = undefined;
    }
    const now = performance.now();
    this.recent.push({ mark, work, rows, firstAt: now, lastAt: now });
  }
}
