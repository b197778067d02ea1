import { type Allocator, RowferryError } from '@rowferry/core/connector';
import type { Engine, Undecided } from '../engine/engine.js';
import type { Failure } from '../engine/host.js';
import type { InsertPlan } from '../engine/insert.js';
import type { OpenOptions } from '../engine/open.js';
import type { ReadPlan } from '../engine/read.js';

export type Method = 'exec' | 'query' | 'all' | 'describe' | 'redefine' | 'tryLock';

export type Open = (path: string, options: OpenOptions) => Promise<Session>;

/** The way to an engine, on this thread or another. */
export interface Session {
  call<M extends Method>(method: M, ...args: Parameters<Engine[M]>): Promise<ReturnType<Engine[M]>>;
  /** May put a statement off until the next call, which then fails if it does. */
  execLater(sql: string): Promise<void>;
  scan(sql: string, onUndecided: (undecided: Undecided) => void): Promise<unknown[]>;
  read(plan: ReadPlan, memory: Allocator['memory']): AsyncIterable<{ text: Buffer; size: number }>;
  /** Leaves `text` as it is. */
  load(plan: InsertPlan, text: Buffer): Promise<number>;
  /** Rejects the call under way. Says whether it removed the file. */
  close(removeIfEmpty: boolean): Promise<boolean>;
}

export function errorFrom({ name, message, code, namesFile }: Failure): Error {
  if (name === 'RowferryError') return new RowferryError(code as RowferryError['code'], message);
  return Object.assign(new Error(message), { name, code, namesFile });
}

export const closedError = (): Error => new RowferryError('aborted', 'The connection is closed.');
