import { isMainThread, Worker } from 'node:worker_threads';
import { messageOf, RowferryError } from '@rowferry/core/connector';
import { BUSY, CANCELLED, type Reply, type Request, TAKEN } from '../engine/protocol.js';
import { closedError, errorFrom } from './session.js';

/** A stream opens connections for each of its batches, which is too often to start threads for. */
const SPARE_THREADS = 2;
const SPARE_MILLISECONDS = 5000;

/** The thread's garbage dies young, so the default would only hold memory. */
const YOUNG_MEGABYTES = 6;

/** A thread that ran out of memory stays marked as busy, so the wait for one at exit has a limit. */
const EXIT_MILLISECONDS = 60_000;

const unavailable = (cause: unknown): RowferryError =>
  new RowferryError(
    'unsupported',
    `SQLite's thread failed: ${messageOf(cause).replace(/\.?(?:\n.*)?$/s, '.')} Where threads cannot run, as in a bundle, use sqlite({ path, thread: false }).`,
    { cause },
  );

/**
 * A worker that runs one engine at a time. It keeps the process alive only while a reply is awaited.
 *
 * It is never terminated while it works: that would not stop SQLite, and better-sqlite3 aborts the process if it has an
 * error to report to a thread that is being terminated. It is asked to stop through shared memory instead.
 */
export class Thread {
  private static readonly live = new Set<Thread>();
  private static readonly spare = new Map<Thread, NodeJS.Timeout>();

  private readonly signals = new Int32Array(new SharedArrayBuffer(12));
  private readonly worker: Worker;
  private readonly calls = new Map<number, { replies: Reply[]; wake?: () => void }>();
  private lastId = 0;
  private awaited = 0;
  private death: Error | undefined;

  static take(): Thread {
    for (const [thread, timer] of Thread.spare) {
      clearTimeout(timer);
      Thread.spare.delete(thread);
      return thread;
    }
    try {
      return new Thread();
    } catch (error) {
      throw unavailable(error);
    }
  }

  /** Starts a thread ahead of need, so that a source's and a target's start side by side. */
  static warm(): void {
    try {
      // A job module is also imported by threads that never open its databases.
      if (isMainThread && Thread.live.size < SPARE_THREADS) new Thread().release();
    } catch {
      // The run that needs the thread reports this.
    }
  }

  /** Node terminates its threads at exit, so they have to be out of SQLite by then. It would wait for them anyway. */
  private static settleAll(): void {
    for (const thread of Thread.live) thread.cancel(2 ** 31 - 1);
    for (const { signals } of Thread.live) Atomics.wait(signals, BUSY, 1, EXIT_MILLISECONDS);
  }

  private constructor() {
    const entry = new URL('./sqlite-worker.js', import.meta.url).href;
    // Node refuses a file as the entry point if NODE_OPTIONS has --input-type.
    this.worker = new Worker(`import(${JSON.stringify(entry)})`, {
      eval: true,
      execArgv: [],
      workerData: this.signals,
      resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES },
    });
    this.worker.on('message', (reply: Reply) => {
      const call = this.calls.get(reply.id);
      call?.replies.push(reply);
      call?.wake?.();
    });
    this.worker.on('error', (error) => this.died(error));
    this.worker.on('exit', () => this.died('It has ended'));
    this.worker.unref();
    if (Thread.live.size === 0) process.on('exit', Thread.settleAll);
    Thread.live.add(this);
  }

  /** Gives the parts of a call's result, and returns the last reply. Leaving early cancels the call. */
  async *stream(request: Omit<Request, 'id'>): AsyncGenerator<object, Reply> {
    const id = ++this.lastId;
    const call: { replies: Reply[]; wake?: () => void } = { replies: [] };
    this.worker.postMessage({ id, ...request }, request.lent ? [request.lent] : []);
    this.calls.set(id, call);
    let last: Reply | undefined;
    try {
      while (!last) {
        if (this.death) throw this.death;
        if (id <= Atomics.load(this.signals, CANCELLED)) throw closedError();
        const reply = call.replies.shift();
        if (!reply) await this.holdProcess(new Promise<void>((resolve) => (call.wake = resolve)));
        else if (!reply.part) last = reply;
        else {
          this.nudge();
          yield reply.part;
        }
      }
    } finally {
      this.calls.delete(id);
      if (!last) this.cancel(id);
    }
    if (last.failure) throw errorFrom(last.failure);
    return last;
  }

  /** Rejects the calls made so far. The thread drops them as soon as SQLite lets it. */
  cancel(through: number = this.lastId): void {
    if (through > Atomics.load(this.signals, CANCELLED)) Atomics.store(this.signals, CANCELLED, through);
    this.nudge();
    for (const call of this.calls.values()) call.wake?.();
  }

  /** Lets the process end before the replies that are awaited now. */
  abandon(): void {
    this.worker.unref();
  }

  /** For a thread whose engine is closed. */
  release(): void {
    if (this.death) return;
    const end = (): void => {
      Thread.spare.delete(this);
      void this.worker.terminate();
    };
    if (Thread.spare.size >= SPARE_THREADS) end();
    else Thread.spare.set(this, setTimeout(end, SPARE_MILLISECONDS).unref());
  }

  private async holdProcess(until: Promise<void>): Promise<void> {
    if (this.awaited++ === 0) this.worker.ref();
    await until;
    if (--this.awaited === 0) this.worker.unref();
  }

  private nudge(): void {
    Atomics.add(this.signals, TAKEN, 1);
    Atomics.notify(this.signals, TAKEN);
  }

  private died(cause: unknown): void {
    const outOfMemory = (cause as NodeJS.ErrnoException).code === 'ERR_WORKER_OUT_OF_MEMORY';
    this.death ??= outOfMemory
      ? new RowferryError('memory', "SQLite's thread ran out of memory. Give Node more with --max-old-space-size.", {
          cause,
        })
      : unavailable(cause);
    Thread.spare.delete(this);
    Thread.live.delete(this);
    if (Thread.live.size === 0) process.off('exit', Thread.settleAll);
    this.cancel();
  }
}
