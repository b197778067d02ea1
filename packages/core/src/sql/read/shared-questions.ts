import type { RunContext } from '../../contracts/index.js';
import type { Session } from '../connection/session.js';
import type { ReadPool } from './read-pool.js';

interface Waiting {
  question(session: Session): Promise<unknown>;
  resolve(answer: unknown): void;
  reject(error: unknown): void;
}

/**
 * As `pool.ask`, but the questions that are asked in one turn of the event loop share a session and its round trips. An
 * error goes to the question that met it first, and the others are asked again.
 */
export function askWithOthers<T>(
  context: RunContext,
  pool: ReadPool,
  question: (session: Session) => Promise<T>,
): Promise<T> {
  const queues = context.shared('shared questions', () => new Map<ReadPool, Waiting[]>());
  const waiting = queues.get(pool) ?? [];
  queues.set(pool, waiting);
  function enqueue(each: Waiting): void {
    if (waiting.push(each) === 1) setImmediate(askAll);
  }
  async function askAll(): Promise<void> {
    const all = waiting.splice(0);
    let failed: Waiting | undefined;
    const step = (session: Session, each: Waiting) => () =>
      each.question(session).catch((error) => {
        failed ??= each;
        throw error;
      });
    try {
      const answers = await pool.ask((session) => {
        failed = undefined;
        return session.together(...all.map((each) => step(session, each)));
      });
      for (const [i, { resolve }] of all.entries()) resolve(answers[i]);
    } catch (error) {
      for (const each of all) {
        if (each === (failed ?? each)) each.reject(error);
        else enqueue(each);
      }
    }
  }
  return new Promise((resolve, reject) => enqueue({ question, resolve, reject }));
}
