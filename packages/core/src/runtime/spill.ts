import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';

/** Reads back one stored value. */
export type Spilled<T> = () => T;

/** Parks values on disk, in a file that has no name and so outlives no process. */
export class SpillFile {
  private descriptor: number | undefined;
  private size = 0;

  put<T>(value: T): Spilled<T> {
    const bytes = serialize(value);
    const { length } = bytes;
    const [descriptor, start] = [this.open(), this.size];
    writeFileSync(descriptor, bytes);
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

  private open(): number {
    if (this.descriptor === undefined) {
      const folder = mkdtempSync(join(tmpdir(), 'rowferry-'));
      this.descriptor = openSync(join(folder, 'spill'), 'a+');
      rmSync(folder, { recursive: true });
    }
    return this.descriptor;
  }
}
