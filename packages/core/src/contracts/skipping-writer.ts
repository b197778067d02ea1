import type { Writer } from './sink.js';

/** The writer of a sink that is to be left alone. */
export function skippingWriter(name: string): Writer {
  const nothing = async (): Promise<undefined> => undefined;
  return { name, skipped: true, write: nothing, publish: nothing, abort: nothing };
}
