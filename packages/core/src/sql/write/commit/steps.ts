import { advise, isRowferryError, type RowCounts, RowferryError, textOf } from '../../../model/index.js';
import { type CommitMarker, commitOnce } from '../../../runtime/commit-once.js';
import type { Session } from '../../connection/session.js';
import type { Ledger } from '../../state/ledger.js';
import type { Commits } from './commits.js';
import type { WriteSpec } from './spec.js';

export interface Step {
  /** Its name in the ledger. */
  readonly entry: string;
  /** It changes the target itself. */
  readonly visible: boolean;
  /** Comes first in its transaction. */
  readonly setUp?: (session: Session) => Promise<void>;
  /** Goes out with the claim of the entry. By default, a visible step checks that the ledger is whole. */
  readonly check?: (session: Session) => unknown;
  run(session: Session): Promise<RowCounts>;
}

/** Commits each step of a run at most once, together with its entry in the ledger. */
export class Steps {
  /** The entries whose COMMIT got no answer. */
  private readonly committing = new Set<string>();

  constructor(
    private readonly spec: WriteSpec,
    private readonly ledger: Ledger,
    private readonly commits: Commits,
  ) {}

  /** Gives the counts of the attempt that stands, which may be an earlier one. */
  async commit({ entry, visible, setUp, check, run }: Step): Promise<RowCounts> {
    const { ledger, commits } = this;
    const { pool } = this.spec;
    const marker: CommitMarker<Session, RowCounts> = {
      claim: async (session) => {
        await setUp?.(session);
        await ledger.together(
          session,
          () => ledger.claim(session, entry),
          () => (check ? check(session) : visible && commits.requireLedger(session)),
        );
        return true;
      },
      record: async (session, counts) => {
        await ledger.complete(session, entry, counts);
        this.committing.add(entry);
        commits.exposed ||= visible;
      },
      recorded: () => pool.retried((session) => ledger.counts(session, entry)),
      // The source may not be able to give the rows again, so this cannot wait for another attempt.
      settle: () => this.settle(entry),
    };
    const counts = await commitOnce(pool, marker, run);
    this.committing.delete(entry);
    return counts;
  }

  /** Someone else is about to commit this entry. */
  expect(entry: string): void {
    this.committing.add(entry);
  }

  /** Waits for each COMMIT that was sent and may still be under way. */
  async awaitUnanswered(): Promise<void> {
    for (const entry of this.committing) await this.ledger.isCommitted(entry, (work) => this.spec.pool.cleanup(work));
  }

  private async settle(entry: string): Promise<boolean> {
    const { pool, label, context } = this.spec;
    try {
      const committed = await this.ledger.isCommitted(entry, (work) => pool.retried(work));
      this.committing.delete(entry);
      return committed;
    } catch (cause) {
      context.signal.throwIfAborted();
      if (isRowferryError(cause, 'database')) throw cause;
      const problem = `The connection was lost while committing to ${label}, and the outcome could not be looked up`;
      throw new RowferryError('in_doubt', advise`${problem}: ${textOf(cause)}`, { cause });
    }
  }
}
