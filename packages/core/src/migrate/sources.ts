import type { RunContext, Source } from '../contracts/index.js';
import type { CopyJob } from '../selection/options.js';
import { type Selected, selectTables } from '../selection/tables.js';
import type { Database } from '../sql/database.js';
import { type AskTarget, type Cursor, findCursor } from './cursors.js';

export interface Entry {
  readonly selected: Selected;
  readonly source: Source;
  readonly cursor: Cursor | undefined;
}

/** The sources of a copy, each from its cursor on if the job has one. */
export async function sourcesOf(context: RunContext, from: Database, job: CopyJob, ask: AskTarget): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const selected of await selectTables(context, from, job)) {
    const cursor = job.cursor === undefined ? undefined : await findCursor(context, ask, from, job, selected);
    const sinkOptions = { ...selected.sinkOptions, mode: cursor?.mode ?? job.mode };
    entries.push({
      selected: { ...selected, sinkOptions },
      cursor,
      source: cursor?.source ?? from.source(selected.sourceOptions),
    });
  }
  return entries;
}
