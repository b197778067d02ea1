import type { Dialect, RunContext } from '../../contracts/index.js';
import { isRowferryError } from '../../model/index.js';
import { chunks } from '../../runtime/chunks.js';
import type { Session } from '../connection/session.js';
import type { ReadPool } from './read-pool.js';

const COUNTS_PER_STATEMENT = 50;

interface Waiting<Question, Answer> {
  readonly question: Question;
  resolve(answer: Answer | Promise<Answer>): void;
  reject(error: unknown): void;
}

/** Hands all the questions of a kind that are asked in one turn of the event loop to one call of `answerAll`. */
function gather<Question, Answer>(
  context: RunContext,
  kind: string,
  pool: ReadPool,
  question: Question,
  answerAll: (all: Waiting<Question, Answer>[]) => Promise<void>,
): Promise<Answer> {
  const queues = context.shared(kind, () => new Map<ReadPool, Waiting<Question, Answer>[]>());
  const waiting = queues.get(pool) ?? [];
  queues.set(pool, waiting);
  return new Promise((resolve, reject) => {
    if (waiting.push({ question, resolve, reject }) === 1) setImmediate(() => answerAll(waiting.splice(0)));
  });
}

/**
 * As `pool.ask`, but questions that come together share a session and its round trips. An error goes to the question that
 * met it first, and the others are asked again.
 */
export function askWithOthers<T>(
  context: RunContext,
  pool: ReadPool,
  question: (session: Session) => Promise<T>,
): Promise<T> {
  return gather<typeof question, T>(context, 'shared questions', pool, question, async (all) => {
    let failed: (typeof all)[number] | undefined;
    try {
      const answers = await pool.ask((session) => {
        failed = undefined;
        const steps = all.map(
          (each) => () =>
            each.question(session).catch((error) => {
              failed ??= each;
              throw error;
            }),
        );
        return session.together(...steps);
      });
      for (const [i, { resolve }] of all.entries()) resolve(answers[i]);
    } catch (error) {
      for (const each of all) {
        if (each === (failed ?? each)) each.reject(error);
        else each.resolve(askWithOthers(context, pool, each.question));
      }
    }
  });
}

/**
 * For a connection that does not pipeline: counts the rows of the queries that come together with one statement. Undefined
 * if this one is to be counted by itself, as after an error, which has to be told of its own table.
 */
export function countWithOthers(
  context: RunContext,
  pool: ReadPool,
  statement: (dialect: Dialect) => string,
): Promise<number | undefined> {
  return gather<typeof statement, number | undefined>(context, 'shared counts', pool, statement, async (all) => {
    const counts = new Map<unknown, number>();
    const count = async (session: Session): Promise<void> => {
      for (const some of session.connection.pipelines ? [] : chunks(all, COUNTS_PER_STATEMENT)) {
        const parts = some.map(({ question }, i) => `SELECT ${i}, COUNT(*) FROM (${question(session.dialect)}) AS n`);
        for (const [place, rows] of (await session.query(parts.join(' UNION ALL '))).rows)
          counts.set(some[Number(place)], Number(rows));
      }
    };
    try {
      if (all.length > 1) await pool.ask(count);
      for (const each of all) each.resolve(counts.get(each));
    } catch (error) {
      const ofOne = isRowferryError(error) && ['database', 'privilege', 'value'].includes(error.code);
      for (const { resolve, reject } of all) {
        if (ofOne) resolve(undefined);
        else reject(error);
      }
    }
  });
}
