import type { Reject, RunOptions } from '@rowferry/core';
import { parseOptions } from '@rowferry/core/connector';
import { callback, type TimeoutOptions, timeoutShape } from '@rowferry/core/runtime';
import * as z from 'zod';

export interface BatchReport {
  /** The end of the batch's interval, in milliseconds since 1970. A virtual clock starts at 0. */
  readonly time: number;
  readonly rowsRead: number;
  /** To all sinks together. */
  readonly rowsWritten: number;
  readonly rowsRejected: number;
  /** Of the sinks that upsert and can tell, as in a table's report. They are left out if the batch wrote to none such. */
  readonly rowsInserted?: number;
  readonly rowsUpdated?: number;
  readonly rowsUnchanged?: number;
  /** How many keys and window slots were stored in the checkpoint or removed from it. */
  readonly stateChanges: number;
  /** How long after its time the batch began, and how long it took. */
  readonly delayMs: number;
  readonly processingMs: number;
}

export interface StreamOptions extends TimeoutOptions {
  /** Tells this job's checkpoint from others in a database. By default, the table of its first database sink. */
  name?: string;
  /** The folder for the checkpoint of a job that has no database sink. Without it, such a job keeps none. */
  checkpoint?: string;
  /** Goes on from the stored offsets although a source is not the one that the checkpoint knows. Pass it for one start. */
  acceptChangedSources?: boolean;
  /** About the most that a batch takes from each source. The defaults are 100,000 rows and 32 MiB. */
  maxBatchRows?: number;
  maxBatchBytes?: number;
  /** The most that the keyed steps of one batch may hold. The default is 512. */
  memoryLimitMb?: number;
  /** How often a batch's transaction is tried again after a transient error. The default is 10. */
  retries?: number;
  /** How long to wait for a server that the job has reached and that is now away. The default is `forever`, unless `retries` is given. */
  outageTimeout?: TimeoutOptions['outageTimeout'];
  /** Stops the job as `stop()` does. */
  signal?: AbortSignal;
  /** Sets bad rows aside. Each is handed over after its batch has been committed. */
  rejects?: (reject: Reject) => unknown;
  onBatch?: (report: BatchReport) => void;
  /** By default, warnings go to standard error. */
  onWarning?: (message: string) => void;
}

export interface StreamJob {
  /** Settles when the job has stopped, has failed, or has come to the end of its sources. */
  readonly done: Promise<void>;
  /** Finishes the current batch, with all that the sources have received, and ends the job. It does not wait for a server that is away. */
  stop(): Promise<void>;
}

const RETRIES = 10;

const Options = z.strictObject({
  name: z.string().min(1).optional(),
  checkpoint: z.string().min(1).optional(),
  acceptChangedSources: z.boolean().default(false),
  maxBatchRows: z.int().min(1).default(100_000),
  maxBatchBytes: z
    .int()
    .min(1)
    .default(32 << 20),
  memoryLimitMb: z.number().positive().default(512),
  retries: z.int().min(0).optional(),
  ...timeoutShape,
  signal: z.custom<AbortSignal>((value) => typeof (value as AbortSignal)?.aborted === 'boolean').optional(),
  rejects: callback<(reject: Reject) => unknown>().optional(),
  onBatch: callback<(report: BatchReport) => void>().optional(),
  onWarning: callback<(message: string) => void>().optional(),
});

export type StreamSettings = z.output<typeof Options>;

export const parseStreamOptions = (options: StreamOptions = {}): StreamSettings =>
  parseOptions(Options, options, 'options');

/** The options of the runs that a job is made of. */
export function runOptionsOf(settings: StreamSettings): RunOptions {
  const { retries, silenceTimeout, heartbeatTimeout } = settings;
  const { outageTimeout = retries === undefined ? 'forever' : undefined } = settings;
  return { connections: 1, retries: retries ?? RETRIES, outageTimeout, silenceTimeout, heartbeatTimeout };
}
