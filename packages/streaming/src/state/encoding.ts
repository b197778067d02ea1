import { RowferryError } from '@rowferry/core';
import { asciiJson } from '@rowferry/core/runtime';

// State is stored as JSON in which every array starts with a tag, so that no value can be mistaken for another.

function tagged(value: unknown): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number')
    return Object.is(value, -0) ? ['number', '-0'] : Number.isFinite(value) ? value : ['number', String(value)];
  if (value === undefined) return ['undefined'];
  if (typeof value === 'bigint') return ['bigint', String(value)];
  if (Array.isArray(value)) return ['', Array.from(value, tagged)];
  if (value instanceof Uint8Array)
    return [Buffer.isBuffer(value) ? 'buffer' : 'bytes', Buffer.from(value).toString('base64')];
  if (value instanceof Date) return ['date', String(value.getTime())];
  if (value instanceof Set) return ['set', Array.from(value, tagged)];
  if (value instanceof Map) return ['map', Array.from(value, tagged)];
  if (typeof value === 'object' && [Object.prototype, null].includes(Object.getPrototypeOf(value)))
    return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, tagged(member)]));
  const what = (value as object).constructor?.name ?? typeof value;
  throw new RowferryError(
    'value',
    `A ${what} cannot be kept in a checkpoint. Use plain objects, arrays, Maps, Sets, Dates and bytes.`,
  );
}

const REVIVERS: Record<string, (content: never) => unknown> = {
  '': (members: unknown[]) => members.map(revived),
  number: Number,
  undefined: () => undefined,
  bigint: BigInt,
  buffer: (text: string) => Buffer.from(text, 'base64'),
  bytes: (text: string) => new Uint8Array(Buffer.from(text, 'base64')),
  date: (time: string) => new Date(Number(time)),
  set: (members: unknown[]) => new Set(members.map(revived)),
  map: (entries: unknown[]) => new Map(entries.map(revived) as [unknown, unknown][]),
};

function revived(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return REVIVERS[value[0]](value[1] as never);
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, revived(member)]));
}

export const encode = (value: unknown): string => asciiJson(tagged(value));

export const decode = <T>(text: string): T => revived(JSON.parse(text)) as T;
