// A job is named after its first table, and its state is numbered by the order of its outputs, so that order matters.
import { RowferryError } from '@rowferry/core';
import type { RunContext, Transactional } from '@rowferry/core/connector';
import { withRetries } from '@rowferry/core/runtime';
import { type Node, upstreamOf } from '../graph/node.js';
import type { JobRecord } from './checkpoint.js';

export interface TableOutput {
  readonly output: { readonly node: Node };
  readonly target: Transactional;
}

const hasOffset = ({ offsets }: JobRecord): boolean => offsets.some((offset) => offset !== null);

export function feedsOf(nodes: readonly Node[], tables: readonly TableOutput[]): string[][] {
  return nodes
    .filter((node) => node.keeps)
    .map((node) =>
      tables.flatMap(({ output, target }) =>
        target.name && upstreamOf([output.node]).includes(node) ? target.name : [],
      ),
    );
}

/** Fails if the state that led to a table would now lead to another, while that table got another step's. */
export function requireSameFeeds(before: JobRecord['feeds'] = [], now: readonly (readonly string[])[]): void {
  for (const [i, tables] of before.entries()) {
    const moved = tables.find(
      (table) => !now[i].includes(table) && now.some((own, j) => own.includes(table) && !before[j].includes(table)),
    );
    if (moved === undefined) continue;
    const problem = `${moved} would get the state of another step than before`;
    throw new RowferryError('resume', `${problem}. Put the outputs back in their order, or give the job another name.`);
  }
}

/** For a job without a checkpoint: fails if it has one under another output, since its rows would be written again. */
export async function refuseSecondStart(
  record: JobRecord,
  name: string | undefined,
  tables: readonly TableOutput[],
  context: RunContext,
): Promise<void> {
  for (const { target } of tables) {
    for (const job of name === undefined ? new Set([target.name, target.name?.toLowerCase()]) : [name]) {
      if (job === undefined) continue;
      const text = await withRetries(context, () => target.transaction((within) => within.journal(job).hold('job')));
      const other = text === undefined ? undefined : (JSON.parse(text) as JobRecord);
      if (!other || !hasOffset(other) || other.target !== undefined || record.target !== undefined) continue;
      const same = other.sources
        ? JSON.stringify(other.sources) === JSON.stringify(record.sources)
        : other.shape === record.shape;
      // Where case tells tables apart, the lower-case name is another table's.
      if (!same || (job !== (name ?? target.name) && !(await target.exists?.()))) continue;
      const problem = `The job ${job} has a checkpoint of the same sources, and this one would write its rows to ${target.name} again`;
      throw new RowferryError(
        'resume',
        `${problem}. Put that output first, spelled as it was, or start afresh under a new name.`,
      );
    }
  }
}

export async function warnOfMissingTables(
  record: JobRecord,
  tables: readonly TableOutput[],
  context: RunContext,
): Promise<void> {
  for (const { target } of hasOffset(record) ? tables : []) {
    if ((await target.exists?.()) !== false) continue;
    // A table is made for its first row, so one that has had no rows is missing too.
    const problem = `${target.name} does not exist, and the job goes on from its checkpoint`;
    context.warn(`${problem}. If the table was dropped, its rows do not come back unless the job gets another name.`);
  }
}
