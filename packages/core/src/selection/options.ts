import * as z from 'zod';
import { MODES, type Partitioner } from '../contracts/index.js';
import { parseOptions } from '../model/index.js';
import type { Database } from '../sql/database.js';
import type { SourceOptions } from '../sql/read/source.js';
import type { SinkOptions } from '../sql/write/target/options.js';
import { type ParsedRunOptions, parseWriteOptions, type WriteOptions } from '../transfer/options.js';

/** With neither `tables` nor `query`, the whole database is copied, with its indexes, constraints and defaults. */
export interface CopyOptions
  extends WriteOptions,
    Pick<SourceOptions, 'query' | 'columns' | 'where' | 'partitioner'>,
    Pick<SinkOptions, 'mode' | 'key' | 'latestBy' | 'atomic' | 'staging' | 'addColumns' | 'triggers'> {
  /** Tables or views, whose rows and primary keys are copied. */
  tables?: readonly string[];
  /** Patterns for the tables of a whole database, with `*` and `?`. Case is ignored. */
  include?: readonly string[];
  exclude?: readonly string[];
  /** The schemas to read from and to write to, if not the default ones. */
  schema?: string;
  toSchema?: string;
  /** For one table or a query. */
  toTable?: string;
  /** Copies only what has come since the last run, going by this column. */
  cursor?: string;
  /** How far behind the cursor to look for rows that were committed late: a number, or a time such as `5m`. */
  lookback?: string | number;
  /** For a cursor's first run: the target has the rows up to this value, so only later ones are copied. */
  cursorAfter?: string | number | bigint;
  /** For a cursor's first run: the target's rows are from elsewhere, so all of the source's are added. */
  cursorFromStart?: boolean;
  /** Afterwards compares the target with the source's snapshot, and fails with the code `differs` if they differ. */
  verify?: boolean;
}

const text = z.string().min(1).optional();
const texts = z.array(z.string().min(1)).min(1).optional();

const Options = z.object({
  tables: texts,
  include: texts,
  exclude: texts,
  schema: text,
  toSchema: text,
  query: text,
  columns: texts,
  where: text,
  partitioner: z.custom<Partitioner>().optional(),
  toTable: text,
  mode: z.enum(MODES).optional(),
  key: texts,
  latestBy: text,
  atomic: z.boolean().optional(),
  staging: z.boolean().optional(),
  addColumns: z.boolean().optional(),
  triggers: z.boolean().optional(),
  cursor: text,
  lookback: z.union([z.string().min(1), z.number().min(0)]).optional(),
  cursorAfter: z.union([z.string().min(1), z.number(), z.bigint()]).optional(),
  cursorFromStart: z.boolean().optional(),
  verify: z.boolean().optional(),
});

export type CopyJob = z.output<typeof Options>;

export const isWhole = ({ tables, query }: CopyJob): boolean => tables === undefined && query === undefined;

function problemWith(job: CopyJob): [message: string, option?: string] | undefined {
  const { tables, query, cursor } = job;
  const given = (...names: (keyof CopyJob)[]): string | undefined => names.find((name) => job[name] !== undefined);
  const forOne = given('toTable', 'columns', 'where', 'key', 'latestBy');
  if (tables && query) return ['give either tables or query'];
  if (tables && new Set(tables).size < tables.length) return ['one is given twice', 'tables'];
  if (query && !job.toTable) return ['needs the name of the target table', 'query'];
  if (forOne && !query && tables?.length !== 1) return ['is only for one table or a query', forOne];
  const forWhole = given('include', 'exclude');
  if (!isWhole(job) && forWhole) return ['is only for a whole database', forWhole];
  if (job.latestBy && job.mode !== 'upsert') return ['needs the mode upsert', 'latestBy'];
  const forCursor = given('lookback', 'cursorAfter', 'cursorFromStart');
  if (cursor === undefined) return forCursor ? ['needs a cursor', forCursor] : undefined;
  if (job.cursorAfter !== undefined && job.cursorFromStart) return ['give either cursorAfter or cursorFromStart'];
  if (job.cursorAfter !== undefined && job.mode === 'replace')
    return ['cannot go with the mode replace, which deletes the earlier rows', 'cursorAfter'];
  if (isWhole(job)) return ['needs tables or a query', 'cursor'];
  if (job.mode === 'create' || job.mode === 'skip') return ['needs the mode upsert, append or replace', 'cursor'];
  return job.atomic === false ? ['commits with the rows, so the copy has to be atomic', 'cursor'] : undefined;
}

/** Between two sources, `key` is all that there is to choose. */
export function parseCopyOptions(
  options: CopyOptions = {},
  betweenSources = false,
): { job: CopyJob; settings: ParsedRunOptions } {
  const own = betweenSources ? ['key'] : Object.keys(Options.shape);
  const checked = Options.superRefine((job, context) => {
    const [message, option] = (betweenSources ? undefined : problemWith(job)) ?? [];
    if (message) context.addIssue({ code: 'custom', message, path: option ? [option] : [] });
  });
  const job = parseOptions(checked, options, 'options');
  const rest = Object.entries(options).filter(([name, value]) => !own.includes(name) && value !== undefined);
  const settings = parseWriteOptions(Object.fromEntries(rest));
  // A cursor goes on from its last commit by itself.
  return { job, settings: job.cursor === undefined ? settings : { ...settings, resume: false } };
}

export const isDatabase = (value: unknown): value is Database =>
  typeof (value as Database)?.driver?.connect === 'function';
