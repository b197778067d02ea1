import { RowferryError } from '@rowferry/core';
import type { Json, Transaction } from '@rowferry/core/connector';
import { requireFormat } from '@rowferry/core/runtime';
import type { Changes } from '../state/store.js';
import type { CommitLog } from './commit-log.js';
import type { StoredSource } from './sources.js';

export const FORMAT = 1;

/** Where a job stands. It is the checkpoint's entry `job`, beside those of the state. */
export type JobRecord = {
  readonly format: number;
  /** The interval, the number of sources and the steps that keep state. */
  readonly shape: string;
  /** Whose offsets these are. The first release stored none of this, `feeds` and `target`. */
  readonly sources?: readonly StoredSource[];
  /** For each step that keeps state, the tables that it leads to. */
  readonly feeds?: readonly (readonly string[])[];
  /** The table that the job is named after, if that is in another schema than the checkpoint. */
  readonly target?: string;
  /** The number and the time of the last finished batch. */
  readonly batch: number;
  readonly time: number;
  readonly offsets: readonly Json[];
  /** How many rows have come from sources that cannot be replayed, if any have. */
  readonly received?: number;
  /** For each database but the checkpoint's, by its first table: the last batch that was written to it. */
  readonly written?: Readonly<Record<string, number>>;
  /** A batch whose outputs may have begun. After a restart it is run again just as it was. */
  readonly begun?: { readonly time: number; readonly offsets: readonly Json[] };
};

/** A job's stored entries. Opening one shuts out every copy of the job that had it before. */
export interface Checkpoint {
  /** Stores the changes, all or none. In a database, `alongside` is part of the same transaction, and writes these `rows`. */
  commit(changes: Changes, alongside?: (transaction: Transaction) => Promise<void>, rows?: number): Promise<void>;
  readonly log?: CommitLog;
  close?(): void;
}

export interface OpenedCheckpoint {
  readonly checkpoint: Checkpoint;
  readonly entries: Map<string, string>;
}

/** Fails unless the stored job can be continued as this one. */
export type Accept = (entries: ReadonlyMap<string, string>) => void;

/** The database has an earlier checkpoint than the job, which has to go back to it. */
export class CheckpointLost extends Error {}

export const stillRunning = (job: string): RowferryError =>
  new RowferryError(
    'conflict',
    `Another copy of the job ${job} is running. Stop it first, or give this one a checkpoint of its own.`,
  );

export const fencedOff = (job: string): RowferryError =>
  new RowferryError('conflict', `Another copy of the job ${job} has taken over its checkpoint, so this one stops.`);

export function jobRecordIn(entries: ReadonlyMap<string, string> | undefined, shape: string): JobRecord {
  const text = entries?.get('job');
  if (text === undefined) return { format: FORMAT, shape, batch: 0, time: 0, offsets: [] };
  const record = requireFormat<JobRecord>(JSON.parse(text), FORMAT, "wrote this job's checkpoint");
  if (record.shape === shape) return record;
  const problem = `The checkpoint is of a job with ${record.shape}, and this one has ${shape}`;
  throw new RowferryError('resume', `${problem}. To start afresh, give it another name or checkpoint folder.`);
}

export function describeRewind(job: string, reached: JobRecord, stored: JobRecord): string {
  const lost = (reached.received ?? 0) - (stored.received ?? 0);
  const rows = lost > 0 ? ` ${lost} rows in between came from a source that cannot be replayed, and are lost.` : '';
  return `The database of the job ${job} has lost commits, so the job goes back from batch ${reached.batch} to its checkpoint after batch ${stored.batch}.${rows}`;
}
