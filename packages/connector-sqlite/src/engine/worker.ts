// The thread's entry point. Every build names it sqlite-worker.js, and puts it beside the file that starts it.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Engine } from './engine.js';
import { failureOf } from './file-failure.js';
import type { Host } from './host.js';
import type { Lines } from './line-writer.js';
import type { OpenOptions } from './open.js';
import { BUSY, CANCELLED, type Reply, type Request, TAKEN } from './protocol.js';
import type { ReadPlan } from './read.js';

/** How many parts of a result may be on their way. */
const AHEAD = 2;

const port = parentPort as MessagePort;
const signals: Int32Array = workerData;
let engine: Engine | undefined;
let file: [path: string, options: OpenOptions];
let id = 0;
let sent = 0;

const host: Host = {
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
    const { text } = part as Partial<Lines>;
    port.postMessage({ id, part }, text ? [text.buffer] : []);
  },
};

function perform({ method, args }: Request): unknown {
  if (method === 'open') engine = new Engine(host, ...file);
  else if (method === 'read') for (const part of engine?.read(args[0] as ReadPlan) ?? []) host.send(part);
  else return engine && Reflect.apply(engine[method], engine, args);
}

port.on('message', (request: Request) => {
  const { method, before, lent } = request;
  id = request.id;
  sent = Atomics.load(signals, TAKEN);
  const reply: Reply = { id, lent };
  Atomics.store(signals, BUSY, 1);
  if (method === 'open') file = request.args as typeof file;
  try {
    host.check();
    if (before) engine?.exec(before);
    reply.result = perform(request);
  } catch (error) {
    reply.failure = failureOf(error, ...file);
  }
  if (method === 'close') engine = undefined;
  Atomics.store(signals, BUSY, 0);
  Atomics.notify(signals, BUSY);
  port.postMessage(reply, lent ? [lent] : []);
});
