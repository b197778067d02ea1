import type { Mode, RunContext, TableInfo } from '../contracts/index.js';
import type { Schema, TableName } from '../model/index.js';
import { advise, asciiJson, findByName, option, parseOptions, RowferryError } from '../model/index.js';
import { requireFormat } from '../runtime/stored-format.js';
import type { CopyJob } from '../selection/options.js';
import type { Selected } from '../selection/tables.js';
import { hasRows } from '../sql/catalog/has-rows.js';
import { describeFirst } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import { countInTarget } from '../sql/cursor/late-rows.js';
import type { Position } from '../sql/cursor/position.js';
import { CursorSource } from '../sql/cursor/source.js';
import type { Database } from '../sql/database.js';
import { cursorStore } from '../sql/state/cursor-store.js';
import { publishing } from '../sql/state/publishing.js';
import { SqlStateStore, shortName, stateTable } from '../sql/state/state-store.js';
import { resolveName } from '../sql/write/target/name.js';
import { SinkOptionsSchema } from '../sql/write/target/options.js';

const FORMAT = 1;

/** Asks the target something. It gets no session if the target does not exist yet. */
export type AskTarget = <T>(question: (session: Session | undefined) => Promise<T>) => Promise<T>;

/** A table that is copied by a cursor, which its target keeps. */
export interface Cursor {
  readonly source: CursorSource;
  readonly mode: Mode;
  /** The table of state, if that has to be created, hidden or revealed before the run. */
  readonly unreadyState: TableName | undefined;
  /** The run leaves out the rows before some position. */
  readonly continues: boolean;
  /** Stores the position after this run's rows. */
  advance(session: Session): Promise<void>;
}

interface TargetState {
  readonly name: TableName;
  readonly table?: TableInfo;
  readonly filled?: boolean;
  /** The table of state is there, and no publication bears on it. */
  readonly plain?: boolean;
  /** Its cursors, by source. */
  readonly entries: ReadonlyMap<string, string>;
}

async function describeTarget(session: Session | undefined, job: CopyJob, selected: Selected): Promise<TargetState> {
  const options = parseOptions(SinkOptionsSchema, { ...selected.sinkOptions, mode: job.mode ?? 'append' }, 'sink');
  if (!session) return { name: { name: selected.label }, entries: new Map() };
  const name = await resolveName(session, options, {});
  const state = stateTable(name.schema);
  const [table, kept] = await session.together(
    () => describeFirst(session, [name]),
    () => SqlStateStore.exists(session, state),
  );
  const [filled, own] = await session.together(
    () => table && hasRows(session, table.name),
    () => (kept ? publishing(session, (it) => it.describeOwn(state)) : undefined),
  );
  const plain = kept && !own?.inPublishedSchema && !own?.hidden;
  return { name, table, filled, plain, entries: kept ? await cursorStore(session, name, plain).read() : new Map() };
}

const positionIn = (stored: string, label: string): Position =>
  requireFormat(JSON.parse(stored), FORMAT, `stored the cursor of ${label}`);

/** A first run that appends to a table with rows would add them again, unless a key stops it. */
function checkFirstAppend(
  context: RunContext,
  { table, entries }: TargetState,
  label: string,
  { columns }: Schema,
): void {
  const problem = `${label} has rows but no cursor for this source`;
  if (table?.primaryKey?.columns.every((part) => findByName(columns, part))) {
    context.warn(`${problem}, so every row of the source is added.`);
    return;
  }
  const others = [...entries.values()].flatMap((stored) => positionIn(stored, label).high ?? []);
  const hint = others.length > 0 ? ` For another address or condition, it has one at ${others.join(' and ')}.` : '';
  const advice = advise`Pass ${{ option: 'cursorAfter', placeholder: 'VALUE' }} if it has the rows up to that value, ${option('cursorFromStart', true)} if it has none of them, or ${option('mode', 'replace')}.`;
  throw new RowferryError(
    'resume',
    advise`${problem}, and no key that would keep a row from being added twice.${hint} ${advice}`,
  );
}

/** Looks up where the last run stopped. */
export async function findCursor(
  context: RunContext,
  ask: AskTarget,
  from: Database,
  job: CopyJob,
  selected: Selected,
): Promise<Cursor> {
  const { sourceOptions, label } = selected;
  const target = await ask((session) => describeTarget(session, job, selected));
  const { name, table, filled, entries } = target;
  // One table may be fed from several sources, each with a cursor of its own.
  const entry = shortName(
    JSON.stringify([from.driver.id, selected.table?.name, sourceOptions.query, sourceOptions.where]),
  );
  const stored = entries.get(entry);
  const last = stored === undefined ? undefined : positionIn(stored, label);
  const afresh = !filled || job.mode === 'replace';
  const position = afresh ? undefined : last;
  const keyed =
    job.key ?? table?.primaryKey?.columns.every((part) => !selected.table || findByName(selected.table.columns, part));
  const mode = job.mode ?? (!table ? 'create' : keyed ? 'upsert' : 'append');

  const startAfter = position || job.cursorAfter === undefined ? undefined : String(job.cursorAfter);
  const told = job.cursorAfter !== undefined || job.cursorFromStart;
  if (position && told) {
    const flag = option(job.cursorFromStart ? 'cursorFromStart' : 'cursorAfter');
    context.warn(advise`${label} goes on from its stored cursor. Leave out ${flag}, which is only for a first run.`);
  }
  if (startAfter !== undefined && !filled)
    context.warn(`${label} has no rows, and will lack those up to ${startAfter}.`);
  const unsure = !afresh && !position && !told && mode === 'append';
  const options = { ...sourceOptions, cursor: job.cursor as string, lookback: job.lookback };
  const source = new CursorSource(from.driver, options, position, undefined, {
    startAfter,
    upserts: mode === 'upsert',
    accept: unsure ? (schema) => checkFirstAppend(context, target, label, schema) : undefined,
    countValues: (cursor, low) =>
      ask(async (session) => session && table && countInTarget(session, table, cursor, low)),
  });

  return {
    source,
    mode,
    unreadyState: target.plain ? undefined : stateTable(name.schema),
    continues: position !== undefined || startAfter !== undefined,
    async advance(session) {
      const store = cursorStore(session, name);
      const next = asciiJson({ format: FORMAT, ...source.next });
      // Creating or replacing the table has dropped all its cursors.
      const expected = !table || mode === 'replace' ? undefined : stored;
      // Locking an entry that is not there would lock its gap, on which two tables' first runs could deadlock.
      const added = expected === undefined && (await store.addIfNew(entry, next));
      if (!added && ![stored, next].includes(await store.hold(entry)))
        throw new RowferryError(
          'conflict',
          `Another run has moved the cursor of ${label} meanwhile. Run this one again.`,
        );
      // The rows that other sources' cursors vouched for are gone.
      const others = afresh ? [...entries.keys()].filter((other) => other !== entry) : [];
      const changes = new Map<string, string | undefined>(others.map((other) => [other, undefined]));
      await store.write(added ? changes : changes.set(entry, next));
    },
  };
}
