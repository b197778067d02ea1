import type { RunContext, Source } from '../contracts/index.js';
import { type Batch, batchesOf, copyRows } from '../model/index.js';
import { alreadyRead, claimInput, requireUnread } from './read-once.js';

type Items<T> = Iterable<T> | AsyncIterable<T>;

const ADVICE = 'Make a new one, or call cache() on the dataset and use that for every action.';

/** The last read of an iterable that may or may not start over. */
interface LastRead {
  readonly iterator: object;
  gaveRows: boolean;
  ended: boolean;
}

const passes = new WeakMap<object, LastRead>();

/** An iterable of the user's own does not say whether it starts over, so a second read is compared with the first. */
async function* readChecked<T>(items: Items<T>, context: RunContext): AsyncGenerator<Batch<T>> {
  claimInput(items, ADVICE);
  const method = Symbol.iterator in items ? Symbol.iterator : Symbol.asyncIterator;
  const iterator = (items as unknown as Record<symbol, () => object>)[method]();
  const earlier = passes.get(items);
  const keepsPosition = earlier?.iterator === iterator || typeof (items as Partial<Iterator<T>>).next === 'function';
  if (earlier && keepsPosition && !earlier.ended) throw alreadyRead(ADVICE);
  const pass: LastRead = { iterator, gaveRows: false, ended: false };
  passes.set(items, pass);
  for await (const batch of batchesOf({ [method]: () => iterator } as unknown as Items<T>)) {
    pass.gaveRows = true;
    yield batch;
  }
  if (earlier?.gaveRows && !pass.gaveRows) {
    if (keepsPosition) throw alreadyRead(ADVICE);
    context.warn('An iterable that gave rows before has given none. If it can be read only once, use cache().');
  }
  pass.ended = true;
}

const arraysOf = (context: RunContext): { exposed: boolean; readonly originals: Map<object, unknown[]> } =>
  context.shared('arrays', () => ({ exposed: false, originals: new Map() }));

/** For a step that hands rows to a callback. A request would not do, since a source in between may not pass it on. */
export function guardArrays(context: RunContext): void {
  arraysOf(context).exposed = true;
}

/** A callback gets the user's own objects, and may change them. A second attempt has to find them as the first did. */
function rowsToRead<T>(array: T[], context: RunContext): T[] {
  const { exposed, originals } = arraysOf(context);
  if (!exposed || context.settings.retries === 0) return array;
  if (originals.has(array)) return copyRows(originals.get(array) as T[]);
  originals.set(array, copyRows(array));
  return array;
}

export function iterableSource<T>(items: Items<T>): Source<T> {
  const array = Array.isArray(items) ? (items as T[]) : undefined;
  const collection = array !== undefined || items instanceof Set || items instanceof Map;
  return {
    name: 'rows',
    description: { rows: array?.length ?? null },
    async open(context) {
      requireUnread(items, ADVICE);
      return {
        estimatedRows: array?.length,
        replayable: array !== undefined,
        partitions: [{}],
        read: () => (collection ? batchesOf(array ? rowsToRead(array, context) : items) : readChecked(items, context)),
      };
    },
  };
}
