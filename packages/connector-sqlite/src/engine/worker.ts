// The thread's entry point. Every build names it sqlite-worker.js, and puts it beside the file that starts it.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Engine, type OpenOptions } from './engine.js';
import type { Failure, Host } from './host.js';
import type { Lines } from './line-writer.js';
import { BUSY, CANCELLED, type Reply, type Request, TAKEN } from './protocol.js';
import type { ReadPlan } from './read.js';

/** How many parts of a result may be on their way. */
const AHEAD = 2;

const port = parentPort as MessagePort;
const signals: Int32Array = workerData;
let engine: Engine | undefined;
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
  if (method === 'open') engine = new Engine(host, args[0] as string, args[1] as OpenOptions);
  else if (method === 'read') for (const part of engine?.read(args[0] as ReadPlan) ?? []) host.send(part);
  else return engine && Reflect.apply(engine[method], engine, args);
}

port.on('message', (request: Request) => {
  const { method, before, lent } = request;
  id = request.id;
  sent = Atomics.load(signals, TAKEN);
  const reply: Reply = { id, lent };
  Atomics.store(signals, BUSY, 1);
  try {
    host.check();
    if (before) engine?.exec(before);
    reply.result = perform(request);
  } catch (error) {
    const { name, message, code } = error as Failure;
    reply.failure = { name, message, code };
  }
  if (method === 'close') engine = undefined;
  Atomics.store(signals, BUSY, 0);
  Atomics.notify(signals, BUSY);
  port.postMessage(reply, lent ? [lent] : []);
});
