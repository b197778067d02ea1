import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Undecided } from '../engine/engine.js';
import type { Lines } from '../engine/line-writer.js';
import type { Reply, Request } from '../engine/protocol.js';
import { closedError, type Open } from './session.js';
import { Thread } from './thread.js';

/** How long closing waits for a reader that is inside a statement which cannot be interrupted. */
const READER_MILLISECONDS = 250;

async function finish(parts: AsyncGenerator<object, Reply>, onPart?: (part: object) => void): Promise<Reply> {
  for (;;) {
    const step = await parts.next();
    if (step.done) return step.value;
    onPart?.(step.value);
  }
}

let nowhere: MessagePort | undefined;

/** V8 does not look for dead buffers when one arrives, so they would pile up. Sending one to a closed port frees it. */
function free(buffer: ArrayBuffer): void {
  nowhere ??= new MessageChannel().port1;
  nowhere.close();
  nowhere.postMessage(undefined, [buffer]);
}

/** Runs the engine on a thread of its own. */
export const openInThread: Open = async (path, options) => {
  const thread = Thread.take();
  await finish(thread.stream({ method: 'open', args: [path, options] })).catch((error) => {
    thread.release();
    throw error;
  });

  let closed = false;
  let deferred: string | undefined;
  let spare: ArrayBuffer | undefined;
  // Once closed, the thread may be another connection's.
  const stream = (method: Request['method'], args: unknown[], lent?: ArrayBuffer): AsyncGenerator<object, Reply> => {
    if (closed) throw closedError();
    const before = deferred;
    deferred = undefined;
    return thread.stream({ method, args, before, lent });
  };
  return {
    call: async (method, ...args) => (await finish(stream(method, args))).result as never,
    async execLater(sql) {
      deferred = deferred ? `${deferred}; ${sql}` : sql;
    },
    scan: async (sql, onUndecided) =>
      (await finish(stream('scan', [sql]), (part) => onUndecided(part as Undecided))).result as unknown[],
    async *read(plan, memory) {
      for await (const part of stream('read', [plan])) {
        const { text, size } = part as Lines;
        const own = memory(text.length).subarray(0, text.length);
        own.set(text);
        free(text.buffer);
        yield { text: own, size };
      }
    },
    async load(plan, text) {
      // The caller reads a refused batch again, so a copy crosses, in memory that goes back and forth.
      const memory = spare && spare.byteLength >= text.length ? spare : new ArrayBuffer(Math.ceil(text.length * 1.5));
      spare = undefined;
      const copy = new Uint8Array(memory, 0, text.length);
      copy.set(text);
      const { result, lent } = await finish(stream('load', [plan, copy], memory));
      spare = lent;
      return result as number;
    },
    async close(removeIfEmpty) {
      if (closed) return false;
      closed = true;
      thread.cancel();
      const closing = finish(thread.stream({ method: 'close', args: [removeIfEmpty] }))
        .then(({ result }) => result as boolean)
        .finally(() => thread.release());
      // Whoever cleans up after a writer needs its lock. A reader has nothing to roll back.
      if (!options.readonly) return closing;
      return new Promise((resolve, reject) => {
        const timer = setTimeout(() => {
          thread.abandon();
          resolve(false);
        }, READER_MILLISECONDS);
        closing.finally(() => clearTimeout(timer)).then(resolve, reject);
      });
    },
  };
};
