import { type Allocator, RowferryError } from '@rowferry/core/connector';
import type { Doubts, Engine } from './engine/engine.js';
import type { InsertPlan } from './engine/insert.js';
import type { ReadPlan } from './engine/lines.js';

export type Method = 'exec' | 'query' | 'all' | 'describe' | 'redefine' | 'tryLock';

export type Open = (path: string, options: { readonly: boolean; timeout: number }) => Promise<Link>;

/** The way to an engine, on this thread or another. */
export interface Link {
  call<M extends Method>(method: M, ...args: Parameters<Engine[M]>): Promise<ReturnType<Engine[M]>>;
  /** May put a statement off until the next call, which then fails if it does. */
  execLater(sql: string): Promise<void>;
  survey(sql: string, onDoubts: (doubts: Doubts) => void): Promise<unknown[]>;
  read(plan: ReadPlan, memory: Allocator['memory']): AsyncIterable<{ text: Buffer; size: number }>;
  /** Leaves `text` as it is. */
  load(plan: InsertPlan, text: Buffer): Promise<number>;
  /** Rejects the call under way. Says whether it removed the file. */
  close(removeIfEmpty: boolean): Promise<boolean>;
}

export interface Failure {
  name: string;
  message: string;
  code?: string;
}

export function errorFrom({ name, message, code }: Failure): Error {
  if (name === 'RowferryError') return new RowferryError(code as RowferryError['code'], message);
  return Object.assign(new Error(message), { name, code });
}

export const closedError = (): Error => new RowferryError('aborted', 'The connection is closed.');

export const all = <T>(link: Link, sql: string, ...parameters: unknown[]): Promise<T[]> =>
  link.call('all', sql, parameters) as Promise<T[]>;
