import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { messageOf, RowferryError } from '../model/index.js';

/** Reads back one stored value. */
export type Spilled<T> = () => T;

/** Parks values on disk, in a file that has no name and so outlives no process. */
export class SpillFile {
  private descriptor: number | undefined;
  private size = 0;

  put<T>(value: T): Spilled<T> {
    const bytes = serialize(value);
    const { length } = bytes;
    const start = this.size;
    const descriptor = this.write(bytes, start);
    this.size += length;
    return () => {
      const buffer = Buffer.allocUnsafe(length);
      for (let got = 0; got < length; ) got += readSync(descriptor, buffer, got, length - got, start + got);
      return deserialize(buffer) as T;
    };
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  /** Gives the descriptor. What a failed write has left is overwritten by the next. */
  private write(bytes: Buffer, start: number): number {
    try {
      this.descriptor ??= openNameless();
      for (let put = 0; put < bytes.length; )
        put += writeSync(this.descriptor, bytes, put, bytes.length - put, start + put);
      return this.descriptor;
    } catch (cause) {
      const problem = `Cannot write a temporary file in ${tmpdir()}: ${messageOf(cause)}`;
      throw new RowferryError('connect', `${problem}. Set TMPDIR to a folder with room.`, { cause });
    }
  }
}

function openNameless(): number {
  const folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
  try {
    return openSync(join(folder, 'spill'), 'w+');
  } finally {
    rmSync(folder, { recursive: true });
  }
}
