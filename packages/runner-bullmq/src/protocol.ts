import { deserialize, serialize } from 'node:v8';
import { RowferryError } from '@rowferry/core';

/** Changes whenever a task or its result does. */
export const PROTOCOL = 1;

export const QUEUE = 'rowferry';

/** The most that a task or its result may take. Rows never pass through Redis, and this holds reductions to that. */
const MAX_MESSAGE_BYTES = 16 << 20;

/** A BullMQ job's data. */
export interface Envelope {
  readonly protocol: number;
  readonly run: string;
  /** Tells a worker which job to load. */
  readonly job: unknown;
  readonly task: string;
}

/** Holds `wanted` while a coordinator is waiting for the task, and `ended` for a while afterwards. */
export const keyOfTask = (id: string): string => `rowferry:task:${id}`;
export const SILENCE_MS = 30_000;

/** Unlike JSON, this keeps bigints, bytes and Maps. */
export function pack(value: unknown, what: string): string {
  const bytes = serialize(value);
  if (bytes.length <= MAX_MESSAGE_BYTES) return bytes.toString('base64');
  const problem = `${what} takes ${Math.ceil(bytes.length / 2 ** 20)} MB, and at most ${MAX_MESSAGE_BYTES / 2 ** 20} MB may go through Redis`;
  throw new RowferryError('memory', `${problem}. Use more partitions, or write the rows to a table.`);
}

export const unpack = <T>(text: string): T => deserialize(Buffer.from(text, 'base64')) as T;
