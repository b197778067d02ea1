import { byRange, copy, type Database } from '@rowferry/core';
import { pollTable, stream } from '@rowferry/streaming';
import type { Plan } from './plans.js';
import { TABLES } from './world.js';

const LIMITS = { connections: 3, silenceTimeout: '400ms' } as const;

export const tablesOf = ({ job, mode }: Plan): readonly string[] => TABLES[mode].slice(0, job === 'database' ? 2 : 1);

async function runStream(plan: Plan, from: Database, to: Database, name: string, signal: AbortSignal): Promise<void> {
  const [table] = tablesOf(plan);
  const job = stream(pollTable(from, { table, cursor: 'id' }), { every: 1 })
    .to(to.sink({ table, mode: plan.mode }))
    .start({
      name,
      signal,
      maxBatchRows: 200,
      silenceTimeout: LIMITS.silenceTimeout,
      onWarning() {},
      onBatch: ({ rowsRead }) => void (rowsRead === 0 && job.stop().catch(() => {})),
    });
  await job.done;
}

/** Runs a plan's job. `name` keeps its cursor or checkpoint apart from those of earlier cases. */
export async function runJob(
  plan: Plan,
  from: Database,
  to: Database,
  name: string,
  more: { signal: AbortSignal; resume?: boolean; mode?: 'replace' },
): Promise<unknown> {
  const { job, mode, partitions, atomic, staging } = plan;
  const options = { ...LIMITS, mode, ...more };
  if (job === 'stream') return runStream(plan, from, to, name, more.signal);
  if (job === 'database') return copy(from, to, { ...options, include: tablesOf(plan) });
  const one = { ...options, staging, tables: tablesOf(plan), partitioner: byRange({ column: 'id', partitions }) };
  if (job === 'table') return copy(from, to, { ...one, atomic });
  return copy(from, to, { ...one, cursor: 'id', cursorFromStart: true, where: `'${name}' <> ''` });
}
