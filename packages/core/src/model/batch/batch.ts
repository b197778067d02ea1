import type { Reject, RowCounts } from '../counts.js';
import { RowferryError } from '../error.js';
import type { Message } from '../message.js';
import type { Row, Schema } from '../schema/types.js';

import { encoder } from '../value/codec.js';
import { Misfit } from '../value/misfit.js';
import { decodeRows } from './decode-rows.js';
import { reuseCheck } from './reuse.js';
import { BATCH_BYTES, type Cell, countLines, joinText, skipLines } from './text.js';

/** What became of the rows of a batch that was fitted in another thread. */
export interface Fitted {
  readonly tally: RowCounts;
  readonly rejects: readonly Reject[];
  /** The message for each reject. */
  readonly problems: readonly string[];
  /** @internal The same with their advice, which a thread of the first release does not send. */
  readonly problemParts?: readonly Message['parts'][];
}

/** Some rows, about a megabyte of them. Each of the two forms is made from the other only on demand. */
export interface Batch<T = Row> {
  readonly size: number;
  /** The form that costs nothing to get. */
  readonly form: 'text' | 'rows' | 'native';
  /** The rows in the format that their allocator asked for. Such a batch has no other form. */
  readonly native?: Buffer;
  /** Set if the text is already that of a writer's columns. */
  readonly fitted?: Fitted;
  rows(): T[];
  /** UTF-8, a line a row, tab-separated, `\N` for NULL, with `\\`, `\t`, `\n` and `\r` as the only escapes. */
  text(): Buffer;
  slice(start: number, end: number): Batch<T>;
}

/** A batch of whole lines whose cells are in the canonical spelling of the schema's types. */
export function textBatch(schema: Schema, text: Buffer, size: number = countLines(text)): Batch {
  return {
    size,
    form: 'text',
    rows: () => decodeRows(schema, text),
    text: () => text,
    slice(start, end) {
      const rest = text.subarray(skipLines(text, start));
      return textBatch(schema, end === size ? rest : rest.subarray(0, skipLines(rest, end - start)), end - start);
    },
  };
}

export function nativeBatch(native: Buffer, size: number): Batch {
  const refuse = (): never => {
    throw new RowferryError('unsupported', 'A native batch has no other form.');
  };
  return { size, form: 'native', native, rows: refuse, text: refuse, slice: refuse };
}

export function rowBatch<T>(rows: T[], schema?: Schema): Batch<T> {
  return {
    size: rows.length,
    form: 'rows',
    rows: () => rows,
    text: () => encodeRows(rows as Row[], schema),
    slice: (start, end) => rowBatch(rows.slice(start, end), schema),
  };
}

/** A row's own value for a column: a column named `constructor` must not find Object's. */
export function field(row: object, name: string): unknown {
  const value = (row as Record<string, unknown>)[name];
  const inherited = (typeof value === 'function' || name === '__proto__') && !Object.hasOwn(row, name);
  return inherited ? undefined : value;
}

function encodeRows(rows: Row[], schema: Schema | undefined): Buffer {
  if (!schema) throw new RowferryError('schema', 'Rows without a schema have no text form.');
  const encoders = schema.columns.map(({ name, type }) => {
    const encode = encoder(type);
    return (row: Row): Cell => {
      const value = field(row, name);
      const text = value === null || value === undefined ? null : encode(value);
      if (text instanceof Misfit) throw new RowferryError('value', `A value of ${name} ${text.reason}.`);
      return text;
    };
  });
  return joinText(rows.map((row) => encoders.map((encode) => encode(row))));
}

/** Roughly the bytes that a value takes in memory. */
export function weigh(value: unknown, depth = 0): number {
  if (typeof value === 'string') return 16 + value.length;
  if (typeof value !== 'object' || value === null || depth > 8) return 16;
  if (ArrayBuffer.isView(value)) return 96 + value.byteLength;
  let bytes = 32;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length; i++) bytes += weigh(value[i], depth + 1);
  } else if (value instanceof Map || value instanceof Set) {
    for (const member of value) bytes += weigh(member, depth + 1);
  } else {
    for (const key in value) bytes += weigh((value as Record<string, unknown>)[key], depth + 1);
  }
  return bytes;
}

/** Groups single rows into batches that are bounded in bytes. */
export async function* batchesOf<T>(items: Iterable<T> | AsyncIterable<T>, schema?: Schema): AsyncGenerator<Batch<T>> {
  let rows: T[] = [];
  let bytes = 0;
  const checkReuse = reuseCheck();
  const fills = (row: T): boolean => {
    if (rows.length > 0 && row === rows[rows.length - 1]) checkReuse(row);
    rows.push(row);
    bytes += weigh(row);
    return bytes >= BATCH_BYTES;
  };
  const take = (): Batch<T> => {
    const batch = rowBatch(rows, schema);
    [rows, bytes] = [[], 0];
    return batch;
  };
  // The plain loop is several times as fast as awaiting each row.
  if (Symbol.iterator in items) {
    for (const row of items) if (fills(row)) yield take();
  } else {
    for await (const row of items) if (fills(row)) yield take();
  }
  if (rows.length > 0) yield take();
}
