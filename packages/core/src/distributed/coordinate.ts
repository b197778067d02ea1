import { createHash } from 'node:crypto';
import type { Delegation } from '../contracts/index.js';
import { type Json, RowferryError } from '../model/index.js';
import { type Action, type ActionKind, intercept, type Pipeline } from '../runtime/dispatch.js';
import type { ActionName, DelegatedAction, Executor } from './executor.js';
import { fleetPlacement } from './fleet.js';
import { threadPlacement } from './threads.js';

/** More earlier results than this are taken for those of a callback's own actions. */
const MOST_RESULTS = 1000;
/** How long a replayed job may wait on an action whose result it does not know before it has to have met the wanted one. */
const PATIENCE_MS = 5000;

/** Names each action by what it does, and by how many like it came before. */
function namer(): (kind: ActionKind, description: Json) => string {
  const counts = new Map<string, number>();
  return (kind, description) => {
    const digest = createHash('sha256')
      .update(JSON.stringify([kind, description]))
      .digest('hex')
      .slice(0, 32);
    counts.set(digest, (counts.get(digest) ?? 0) + 1);
    return `${digest} ${counts.get(digest)}`;
  };
}

/** Among the earlier results, says that an action which reads gave some rows. */
const gaveRows = (key: string): string => `${key} gave rows`;

/** Standard input, for one, is empty in a thread or a worker, whose callbacks would then work with nothing. */
function requireRows<R>(rows: R): R {
  if ((rows as unknown[]).length > 0) return rows;
  const problem = 'An earlier collect() of the job gave rows, and gave none when a thread or worker read them again';
  throw new RowferryError(
    'usage',
    `${problem}. Read them from a file or table that stays, or leave out --threads and --redis.`,
  );
}

/** A job with the first release's core reads the other members in the place of `placement`. */
function delegate(action: DelegatedAction): Delegation {
  return { ...action, placement: (action.executor.reach === 'threads' ? threadPlacement : fleetPlacement)(action) };
}

/** Runs a job with its actions on an executor, one at a time. Those that begin meanwhile stay in this thread. */
export async function coordinate<R>(executor: Executor, job: () => Promise<R>): Promise<R> {
  const name = namer();
  const results = new Map<string, unknown>();
  let busy = false;
  intercept({
    executor,
    async meet(kind, description, pipeline, action) {
      if (busy && results.size >= MOST_RESULTS) return action();
      const [key, leads] = [name(kind, description), !busy];
      busy = true;
      try {
        const result = await action(
          leads ? delegate({ executor, subject: pipeline, action: { key, earlier: [...results] } }) : undefined,
        );
        // Rows are never sent. Whoever needs them reads them again.
        if (kind !== 'read') results.set(key, result);
        else if ((result as unknown[]).length > 0) results.set(gaveRows(key), true);
        return result;
      } finally {
        if (leads) busy = false;
      }
    },
  });
  try {
    return await job();
  } finally {
    intercept(undefined);
  }
}

let queue: Promise<unknown> = Promise.resolve();

/** Runs a job up to one of its actions, and leaves it there for good. Nothing on the way is written. */
export function capture(job: () => Promise<unknown>, { key: wanted, earlier }: ActionName): Promise<Pipeline> {
  const replay = (): Promise<Pipeline> =>
    new Promise<Pipeline>((resolve, reject) => {
      const [name, results] = [namer(), new Map(earlier)];
      const astray = (): void =>
        reject(
          new RowferryError(
            'usage',
            'A worker ran the job and did not come to the same pipeline. It has to build the same one each time, with the same addresses.',
          ),
        );
      let over = false;
      intercept({
        async meet<R>(kind: ActionKind, description: Json, pipeline: Pipeline, action: Action<R>): Promise<R> {
          const key = name(kind, description);
          if (results.has(key)) return results.get(key) as R;
          if (key === wanted) {
            over = true;
            resolve(pipeline);
          } else if (kind === 'read') return results.has(gaveRows(key)) ? action().then(requireRows) : action();
          else setTimeout(astray, PATIENCE_MS).unref();
          return new Promise(() => {});
        },
      });
      job().then(() => over || astray(), reject);
    }).finally(async () => {
      // Actions that the job began together with the wanted one have to be caught too.
      await new Promise(setImmediate);
      intercept(undefined);
    });
  const captured = queue.then(replay);
  queue = captured.catch(() => {});
  return captured;
}
