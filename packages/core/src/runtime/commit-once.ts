import { isRowferryError } from '../model/index.js';

/** What `claim` throws where finding the marker has spoiled the transaction, which then has to be rolled back. */
export class AlreadyCommitted extends Error {}

/** A record that commits together with some work, and so tells whether that work has been committed. */
export interface CommitMarker<Transaction, Result = void> {
  /** Comes before the work. It waits for an attempt that is still committing, and gives false if one has committed. */
  claim(transaction: Transaction): Promise<boolean>;
  /** Comes last before COMMIT. A claim that itself leaves the marker needs none. */
  record?(transaction: Transaction, result: Result): Promise<void>;
  /** The result of the attempt that committed, for work that has one. */
  recorded?(): Promise<Result>;
  /** Whether a COMMIT that got no answer went through. Without this, the next attempt's claim finds out. */
  settle?(): Promise<boolean>;
}

/** One attempt at work that must commit at most once. It is safe to repeat after any failure. */
export async function commitOnce<Transaction, Result>(
  database: { transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> },
  marker: CommitMarker<Transaction, Result>,
  work: (transaction: Transaction) => Promise<Result>,
): Promise<Result> {
  let committing = false;
  try {
    const own = await database.transaction(async (transaction) => {
      if (!(await marker.claim(transaction))) return undefined;
      const result = await work(transaction);
      await marker.record?.(transaction, result);
      committing = true;
      return { result };
    });
    if (own) return own.result;
  } catch (error) {
    const unanswered = committing && isRowferryError(error, 'transient');
    if (!(unanswered ? await marker.settle?.() : error instanceof AlreadyCommitted)) throw error;
  }
  return (await marker.recorded?.()) as Result;
}
