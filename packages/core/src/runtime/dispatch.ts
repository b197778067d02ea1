import type { Delegation, Sink, Source, Store } from '../contracts/index.js';
import type { Json } from '../model/index.js';

/** What an action works on. */
export interface Pipeline {
  readonly source?: Source<unknown>;
  readonly sink?: Sink;
  readonly databases?: readonly [from: Store, to: Store];
}

export type ActionKind = 'write' | 'reduce' | 'read';
export type Action<R> = (delegation?: Delegation) => Promise<R>;

interface Interceptor {
  readonly executor?: unknown;
  meet<R>(kind: ActionKind, description: Json, pipeline: Pipeline, action: Action<R>): Promise<R>;
}

/** A job may have another copy of core than the command that runs it, even an older one. What passes here only grows. */
const SLOT = Symbol.for('rowferry.actions.1');
const slot = globalThis as { [SLOT]?: Interceptor };

export function intercept(interceptor: Interceptor | undefined): void {
  slot[SLOT] = interceptor;
}

/** Every action goes through here, so that a job runs on threads or a fleet without knowing. */
export function dispatch<R>(kind: ActionKind, description: Json, pipeline: Pipeline, action: Action<R>): Promise<R> {
  return slot[SLOT]?.meet(kind, description, pipeline, action) ?? action();
}

export const hasExecutor = (): boolean => slot[SLOT]?.executor !== undefined;
