import type { RunContext, Transactional } from '@rowferry/core/connector';
import { withRetries } from '@rowferry/core/runtime';
import { type JobRecord, stillRunning } from './checkpoint.js';

export interface JobName {
  readonly name: string;
  /** For a job that is named after a table in another schema than its checkpoint: that table with its schema. */
  readonly target?: string;
}

/**
 * A job is named after its first table, with the schema unless the checkpoint is in the same one. The first release left
 * the schema out of the name, so a checkpoint that it stored for the table stays under the bare name.
 */
export async function defaultName(home: Transactional, context: RunContext): Promise<JobName> {
  const bare = home.name ?? 'stream';
  const table = await home.qualify?.();
  if (table === undefined) return { name: bare };
  const { name: target, exists } = table;
  if (!(await home.reserve(target))) throw stillRunning(target);
  const [own, other] = await withRetries(context, () =>
    home.transaction(async (within) => [
      await within.journal(target).hold('job'),
      await within.journal(bare).hold('job'),
    ]),
  );
  const earlier = own === undefined && other !== undefined ? (JSON.parse(other) as JobRecord) : undefined;
  const continues = earlier !== undefined && (earlier.sources ? earlier.target === target : exists);
  return { name: continues ? bare : target, target };
}
