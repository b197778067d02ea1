import type { RunContext } from '../context.js';
import { RowferryError } from '../error.js';
import { parseOptions } from '../options.js';
import { findByName } from '../schema/names.js';
import type { TableName } from '../schema/types.js';
import type { Position } from '../sql/cursor/position.js';
import { CursorSource } from '../sql/cursor/source.js';
import type { Database } from '../sql/database.js';
import type { Session } from '../sql/session.js';
import { describeFirst } from '../sql/table-name.js';
import { resolveName } from '../sql/write/assignment.js';
import { SqlJournal, shortName, stateTable } from '../sql/write/journal.js';
import { type Mode, Options } from '../sql/write/options.js';
import { asciiJson } from '../value/ascii-json.js';
import type { CopyJob } from './options.js';
import type { Selected } from './selection.js';

const FORMAT = 1;

/** A table that is copied by a cursor, which its target keeps. */
export interface Cursor {
  readonly source: CursorSource;
  readonly mode: Mode;
  readonly state: TableName;
  /** Stores the position after this run's rows. */
  advance(session: Session): Promise<void>;
}

/** Looks up where the last run stopped. Without a session, the target does not exist. */
export async function findCursor(
  context: RunContext,
  session: Session | undefined,
  from: Database,
  job: CopyJob,
  selected: Selected,
): Promise<Cursor> {
  const { reading, writing, label } = selected;
  const options = parseOptions(Options, { ...writing, mode: job.mode ?? 'append' }, 'sink');
  const name = session ? await resolveName(session, options, {}) : { name: label };
  const state = stateTable(name.schema);
  const table = session && (await describeFirst(session, [name]));
  // One table may be fed from several sources, each with a cursor of its own.
  const entry = shortName(JSON.stringify([from.driver.id, selected.table?.name, reading.query, reading.where]));
  const journal = (within: Session): SqlJournal => new SqlJournal(within, state, `cursor ${name.name}`);
  const entries =
    session && (await SqlJournal.exists(session, state)) ? await journal(session).read() : new Map<string, string>();
  const stored = entries.get(entry);
  const record = stored === undefined ? undefined : (JSON.parse(stored) as Position & { format: number });
  if (record && record.format !== FORMAT)
    throw new RowferryError('resume', `A newer rowferry stored the cursor of ${label} (format ${record.format}).`);

  const filled = table && (await session.value(`SELECT 1 FROM ${session.table(table.name)} LIMIT 1`)) !== undefined;
  const afresh = !filled || job.mode === 'replace';
  const keyed =
    job.key ?? table?.primaryKey?.columns.every((part) => !selected.table || findByName(selected.table.columns, part));
  const mode = job.mode ?? (!table ? 'create' : keyed ? 'upsert' : 'append');
  if (!afresh && !record && mode === 'append')
    context.warn(`${label} has rows but no cursor for this source, so every row of the source is added.`);
  const source = new CursorSource(
    from.driver,
    { ...reading, cursor: job.cursor as string, lookback: job.lookback },
    afresh ? undefined : record,
  );

  return {
    source,
    mode,
    state,
    async advance(within) {
      const next = asciiJson({ format: FORMAT, ...source.next });
      // Locking an entry that is not there would lock its gap, on which two tables' first runs could deadlock.
      if (entries.size === 0 && (await journal(within).addIfNew(entry, next))) return;
      const now = await journal(within).hold(entry);
      if (now !== stored && now !== next)
        throw new RowferryError(
          'conflict',
          `Another run has moved the cursor of ${label} meanwhile. Run this one again.`,
        );
      // The rows that other sources' cursors vouched for are gone.
      const others = afresh ? [...entries.keys()].map((other) => [other, undefined] as const) : [];
      await journal(within).write(new Map<string, string | undefined>([...others, [entry, next]]));
    },
  };
}
