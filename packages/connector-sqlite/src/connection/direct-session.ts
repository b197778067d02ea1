import type { Undecided } from '../engine/engine.js';
import { failureOf } from '../engine/file-failure.js';
import type { Host } from '../engine/host.js';
import { closedError, errorFrom, type Open } from './session.js';

/** Reading blocks the thread, so it stops often enough for a sink's socket to be served. */
const PART_BYTES = 1 << 18;

/** Runs the engine on the calling thread. */
export const openDirectly: Open = async (path, options) => {
  const { Engine } = await import('../engine/engine.js');
  let receive: (undecided: Undecided) => void;
  const reading = new Set<Generator<unknown>>();
  let closed = false;
  const attempt = async <T>(work: () => T): Promise<T> => {
    if (closed) throw closedError();
    try {
      return work();
    } catch (error) {
      throw errorFrom(failureOf(error, path, options));
    }
  };
  const host: Host = { waits: false, check() {}, send: (part) => receive(part as Undecided) };
  const engine = await attempt(() => new Engine(host, path, options));
  return {
    call: (method, ...args) => attempt(() => Reflect.apply(engine[method], engine, args)),
    execLater: (sql) => attempt(() => engine.exec(sql)),
    scan(sql, onUndecided) {
      receive = onUndecided;
      return attempt(() => engine.scan(sql));
    },
    async *read(plan) {
      const parts = engine.read({ ...plan, bytes: PART_BYTES });
      const next = () => attempt(() => parts.next());
      reading.add(parts);
      try {
        for (let part = await next(); !part.done; part = await next())
          yield { text: Buffer.from(part.value.text.buffer), size: part.value.size };
      } finally {
        parts.return(undefined);
        reading.delete(parts);
      }
    },
    load: (plan, text) => attempt(() => engine.load(plan, text)),
    async close(removeIfEmpty) {
      if (closed) return false;
      closed = true;
      for (const parts of reading) parts.return(undefined);
      return engine.close(removeIfEmpty);
    },
  };
};
