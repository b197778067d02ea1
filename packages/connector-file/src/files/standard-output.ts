import { fstatSync, writeFileSync } from 'node:fs';
import { Writable } from 'node:stream';
import { isMainThread } from 'node:worker_threads';

/** A stream into standard output, which can be ended or destroyed without closing that. */
export function standardOutput(): Writable {
  // Into a file, Node's own stream takes a write that a full disk cut short for a whole one.
  // With `bigint`, Node does not remember the stat of a pipe, which would keep it from following links to modules.
  const isFile = isMainThread && fstatSync(1, { bigint: true }).isFile();
  return new Writable({
    write(bytes: Buffer, _, done) {
      if (!isFile) return void process.stdout.write(bytes, done);
      try {
        writeFileSync(1, bytes);
      } catch (error) {
        return done(error as Error);
      }
      done();
    },
  });
}
