import { availableParallelism } from 'node:os';
import { RowferryError } from '@rowferry/core/connector';
import { put } from './bytes.js';
import type { FileLayout } from './layout.js';
import { type EncodedGroup, groupEncoder } from './row-group.js';
import { EncodingThread } from './thread.js';

/** A thread takes a while to start, and is not worth it for fewer bytes. */
const THREAD_BYTES = 4 << 20;
/** The most row groups that wait to be written, and the most bytes that they may hold. */
const MOST_GROUPS = 2;
const MOST_BYTES = 20 << 20;

type Group = Exclude<EncodedGroup, { problem: string }>;

interface Entry {
  readonly memory: Buffer;
  readonly size: number;
  readonly result: Promise<EncodedGroup>;
  done: boolean;
}

/** Gathers lines into row groups, encodes those here or on a thread, and hands them on in order. */
export class GroupQueue {
  private readonly encodeHere: ReturnType<typeof groupEncoder>;
  private thread: EncodingThread | undefined;
  private readonly entries: Entry[] = [];
  private readonly spare: Buffer[] = [];
  private memory: Buffer = Buffer.alloc(0);
  private length = 0;
  private rows = 0;
  private total = 0;

  constructor(
    private readonly layout: FileLayout,
    private readonly groupBytes: number,
    /** The bytes are valid until it resolves. */
    private readonly write: (group: Group) => Promise<void>,
  ) {
    this.encodeHere = groupEncoder(layout);
  }

  add(lines: Buffer, rows: number): void {
    const length = this.length + lines.length;
    this.total += lines.length;
    if (this.total > THREAD_BYTES && this.groupBytes <= MOST_BYTES && availableParallelism() > 1)
      this.thread ??= new EncodingThread(this.layout);
    if (length > this.memory.length) {
      // Pages of it that are never written take no memory, whereas a buffer that is outgrown does until it is collected.
      const size = length < 1 << 19 ? length * 2 : Math.max(length * 1.5, Math.min(this.groupBytes * 2, MOST_BYTES));
      const larger = Buffer.from(new SharedArrayBuffer(Math.ceil(size)));
      this.memory.copy(larger, 0, 0, this.length);
      this.memory = larger;
    }
    this.length += put(lines, this.memory, this.length);
    this.rows += rows;
  }

  async endGroup(): Promise<void> {
    const { thread, entries, memory, length: size } = this;
    const group = { text: memory.subarray(0, size), rows: this.rows };
    // Encoding here has the code compiled a second time, which pays only where compression is slow.
    const helps = ['gzip', 'brotli'].includes(this.layout.compression) && (thread?.backlog ?? 0) >= MOST_GROUPS;
    const elsewhere = thread && !helps && size <= MOST_BYTES;
    const result = elsewhere
      ? thread.started.then((started) => (started ? thread.encode(group) : this.encodeHere(group)))
      : Promise.resolve(this.encodeHere(group));
    const entry = { memory, size, result, done: !elsewhere };
    // A failure is reported when its turn comes.
    result.then(
      () => (entry.done = true),
      () => {},
    );
    entries.push(entry);
    const held = (): number => entries.reduce((sum, { size }) => sum + size, 0);
    while (entries[0]?.done || entries.length > MOST_GROUPS || held() > MOST_BYTES) await this.writeFirst();
    this.memory = this.spare.pop() ?? Buffer.alloc(0);
    this.length = this.rows = 0;
  }

  async flush(): Promise<void> {
    if (this.rows > 0) await this.endGroup();
    while (this.entries.length > 0) await this.writeFirst();
  }

  close(): void {
    this.thread?.close();
  }

  private async writeFirst(): Promise<void> {
    const { memory, result } = this.entries.shift() as Entry;
    const group = await result;
    if ('problem' in group) throw new RowferryError('value', group.problem);
    await this.write(group);
    this.spare.push(memory);
  }
}
