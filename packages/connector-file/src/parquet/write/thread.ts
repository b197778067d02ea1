import { Worker } from 'node:worker_threads';
import { messageOf, RowferryError } from '@rowferry/core/connector';
import type { FileLayout } from './layout.js';
import type { EncodedGroup, GroupText } from './row-group.js';

/** The thread makes little garbage, so the default would only hold memory. */
const YOUNG_MEGABYTES = 4;

/** Encodes row groups beside the thread that reads them. */
export class EncodingThread {
  /** False if it cannot start, as in a bundle. */
  readonly started: Promise<boolean>;
  private death: RowferryError | undefined;
  private readonly worker: Worker | undefined;
  private readonly calls: { resolve(group: EncodedGroup): void; reject(error: unknown): void }[] = [];

  constructor(layout: FileLayout) {
    try {
      const entry = new URL('./parquet-worker.js', import.meta.url).href;
      // Node refuses a file as the entry point if NODE_OPTIONS has --input-type.
      this.worker = new Worker(`import(${JSON.stringify(entry)})`, {
        eval: true,
        execArgv: [],
        workerData: layout,
        resourceLimits: { maxYoungGenerationSizeMb: YOUNG_MEGABYTES },
      });
    } catch {
      this.started = Promise.resolve(false);
      return;
    }
    const { worker } = this;
    this.started = new Promise((resolve) => {
      worker.on('message', (reply: EncodedGroup | 'ready') => {
        if (reply === 'ready') resolve(true);
        else this.calls.shift()?.resolve(reply);
        if (this.calls.length === 0) worker.unref();
      });
      for (const event of ['error', 'exit']) {
        worker.on(event, (cause) => {
          resolve(false);
          this.died(cause instanceof Error ? cause : 'it has ended');
        });
      }
    });
  }

  /** The row groups that it has yet to answer for. */
  get backlog(): number {
    return this.calls.length;
  }

  /** The text has to be in shared memory, which is the thread's until it answers. */
  encode(group: GroupText): Promise<EncodedGroup> {
    if (this.death) return Promise.reject(this.death);
    this.worker?.ref();
    this.worker?.postMessage(group);
    return new Promise((resolve, reject) => this.calls.push({ resolve, reject }));
  }

  close(): void {
    void this.worker?.terminate();
  }

  private died(cause: unknown): void {
    this.death ??= new RowferryError('memory', `The thread that encodes Parquet failed: ${messageOf(cause)}.`, {
      cause,
    });
    for (const { reject } of this.calls.splice(0)) reject(this.death);
  }
}
