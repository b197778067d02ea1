// The thread's entry point. It keeps this name in every build, beside the file that starts it.
import { parentPort, workerData } from 'node:worker_threads';
import { Engine } from './engine/engine.js';
import { BUSY, CANCELLED, TAKEN } from './engine/signals.js';

/** How many parts of a result may be on their way. */
const AHEAD = 2;

const port = /** @type {import('node:worker_threads').MessagePort} */ (parentPort);
/** @type {Int32Array} */
const signals = workerData;
/** @type {Engine | undefined} */
let engine;
let id = 0;
let sent = 0;

/** @type {import('./engine/engine.js').Host} */
const host = {
  waits: true,
  check() {
    if (id <= Atomics.load(signals, CANCELLED)) throw new Error('Cancelled.');
  },
  send(part) {
    for (;;) {
      const taken = Atomics.load(signals, TAKEN);
      host.check();
      if (sent - taken < AHEAD) break;
      Atomics.wait(signals, TAKEN, taken);
    }
    sent++;
    const { text } = /** @type {Partial<import('./engine/line-writer.js').Lines>} */ (part);
    port.postMessage({ id, part }, text ? [text.buffer] : []);
  },
};

/**
 * @param {import('./thread.js').Request['method']} method
 * @param {any[]} args
 */
function perform(method, args) {
  if (method === 'open') engine = new Engine(host, args[0], args[1]);
  else if (method === 'read') for (const part of engine?.read(args[0]) ?? []) host.send(part);
  else return engine && Reflect.apply(engine[method], engine, args);
}

port.on('message', (/** @type {import('./thread.js').Request} */ request) => {
  const { method, args, before, lent } = request;
  id = request.id;
  sent = Atomics.load(signals, TAKEN);
  /** @type {import('./thread.js').Reply} */
  const reply = { id, lent };
  Atomics.store(signals, BUSY, 1);
  try {
    host.check();
    if (before) engine?.exec(before);
    reply.result = perform(method, args);
  } catch (error) {
    // Cloning an error would lose its code.
    const { name, message, code } = /** @type {import('./link.js').Failure} */ (error);
    reply.failure = { name, message, code };
  }
  if (method === 'close') engine = undefined;
  Atomics.store(signals, BUSY, 0);
  Atomics.notify(signals, BUSY);
  port.postMessage(reply, lent ? [lent] : []);
});
