import type { Conversions, FitOrder, Partition, ReadRequest } from '../contracts/index.js';
import type { Json, Schema } from '../model/index.js';
import type { Pipeline } from '../runtime/dispatch.js';
import type { PortableSourceOptions } from '../sql/read/source.js';
import type { Timeouts } from '../transfer/timeouts.js';

/** Does a run's work elsewhere. A run without one does it all in its own thread. */
export interface Executor {
  /** Threads take batches, while the connections stay with the run. Machines take whole partitions. */
  readonly reach: 'threads' | 'machines';
  /** For threads: how many there are, and how many batches of a table are done without them first. */
  readonly width?: number;
  readonly after?: number;
  /** Gives what a `TaskRunner` gives for the task. It may be done more than once. */
  run(task: Task, signal: AbortSignal, onProgress?: (rows: number) => void): Promise<unknown>;
}

/** Closures are never sent. Whoever gets a task runs the same job up to the same action, and takes its pipeline. */
export interface ActionName {
  readonly key: string;
  /** What the actions before it gave. */
  readonly earlier: readonly (readonly [key: string, result: unknown])[];
}

/** An action whose work goes to an executor. */
export interface DelegatedAction {
  readonly executor: Executor;
  readonly action: ActionName;
  readonly subject: Pipeline;
}

/** The settings of a run that its tasks need. */
export interface TaskSettings {
  readonly snapshot: boolean;
  readonly memoryLimitMb: number;
  readonly keepsRejects: boolean;
  readonly maxRejects: number | undefined;
}

/** Takes one batch through a chain of steps, or fits it, or both. */
export interface BatchTask {
  readonly kind: 'batch';
  readonly settings: TaskSettings;
  readonly steps?: { readonly action: ActionName; readonly node: number; readonly request: ReadRequest };
  /** Equal for the tasks of one reader, which can then share what they set up. */
  readonly reader: string;
  readonly shape: { readonly schema?: Schema; readonly declared?: Schema['columns']; readonly form?: 'text' };
  readonly batch: { readonly text: Uint8Array; readonly size: number } | { readonly rows: unknown[] };
  readonly fit?: FitOrder;
}

interface PartitionTask {
  readonly settings: TaskSettings;
  /** They are not among the settings, where a worker of the first release would refuse them. */
  readonly timeouts?: Timeouts;
  /** The logins whose servers have taken writes in this run. */
  readonly writable?: readonly string[];
  readonly action: ActionName;
  readonly partition: Partition;
  /** The snapshot to join in each database. */
  readonly snapshots: readonly (readonly [database: string, snapshot: string])[];
}

/** Reduces one partition. */
export interface ReduceTask extends PartitionTask {
  readonly kind: 'reduce';
  readonly node: number;
}

/** Moves one partition from its source to its sink. */
export interface WriteTask extends PartitionTask {
  readonly kind: 'write';
  readonly number: number;
  /** Which table of a copy it is. */
  readonly table?: PortableSourceOptions;
  /** Set if it was told from the first rows. */
  readonly schema?: Schema;
  readonly conversions: Conversions;
  readonly writer: Json;
}

export type Task = BatchTask | ReduceTask | WriteTask;

/** A copy without its functions, which cannot leave the thread. */
export const withoutChecks = <T extends object | undefined>(value: T): T => value && JSON.parse(JSON.stringify(value));
