import { fstatSync, writeFileSync } from 'node:fs';

/** Into a file, Node takes a write that a full disk cut short for a whole one. This makes it an error of the stream. */
export function detectShortWrites(): void {
  // Node 20 remembers a plain stat of a pipe, and then stops following links when it looks for modules.
  if (!fstatSync(1, { bigint: true }).isFile()) return;
  process.stdout._write = (bytes: Buffer, _, done) => {
    let failure: Error | undefined;
    try {
      writeFileSync(1, bytes);
    } catch (error) {
      failure = error as Error;
    }
    done(failure);
  };
}
