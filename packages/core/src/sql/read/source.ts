import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import type {
  Dialect,
  Driver,
  OpenRequest,
  Partition,
  Partitioner,
  Reader,
  RunContext,
  Source,
  Split,
  TableInfo,
} from '../../contracts/index.js';
import { formatFor, heapAllocator } from '../../contracts/index.js';
import type { Column, Counter, Schema, TableName } from '../../model/index.js';
import {
  advise,
  findByName,
  isRowferryError,
  listNames,
  namesOf,
  option,
  parseOptions,
  project,
  RowferryError,
  refuseRepeatedNames,
  textOf,
} from '../../model/index.js';
import { auto, SMALL_TABLE } from '../../partition/auto.js';
import { databaseUse } from '../../runtime/database-use.js';
import { rowsToRead } from '../catalog/inheritance.js';
import type { Session } from '../connection/session.js';
import { quoteAll, selectList } from '../dialect/fragments.js';
import type { HeldSource } from './held-tables.js';
import { QueryText } from './query-text.js';
import { ReadPool } from './read-pool.js';
import { Relation } from './relation.js';
import { askWithOthers, countWithOthers } from './shared-questions.js';
import { splittable } from './splittable.js';

export interface SourceOptions {
  /** A table or view, as `name` or `schema.name`. Give this or `query`. */
  table?: string;
  /** With this, `table` is taken as it is, dots and all. */
  schema?: string;
  query?: string;
  /** The columns to read, in this order. */
  columns?: readonly string[];
  /** A SQL condition that rows must meet. */
  where?: string;
  partitioner?: Partitioner;
  /** @internal Those of the table's heirs whose rows are left out. */
  withoutHeirs?: readonly TableName[];
}

/** Fewer rows are soon inspected. */
const WORTH_A_GUESS = 50_000;

const text = z.string().regex(/\S/, 'is empty').optional();

const Options = z
  .strictObject({
    table: text,
    schema: text,
    query: text,
    columns: z.array(z.string()).min(1).optional(),
    where: text,
    withoutHeirs: z.custom<readonly { schema?: string; name: string }[]>(Array.isArray).optional(),
    partitioner: z.custom<Partitioner>((value) => typeof (value as Partitioner)?.split === 'function').optional(),
  })
  .refine((options) => (options.table === undefined) !== (options.query === undefined), 'give either table or query')
  .refine((options) => !options.partitioner?.placeholders || options.query, 'byPlaceholders needs a query');

const shapeOf = ({ name, type, native }: Column): unknown => [name, type, native?.sql];

const sameColumns = (before: readonly Column[], after: readonly Column[] = []): boolean =>
  isDeepStrictEqual(before.map(shapeOf), after.map(shapeOf));

/** Gives a test for whether a table still has the columns of this description. */
async function watchTable(pool: ReadPool, session: Session, table: TableInfo): Promise<HeldSource['isUnchanged']> {
  const { name, view, columns } = table;
  const versionOn = (on: Session): Promise<string | undefined> =>
    on.call((connection) => connection.tableVersion?.(name));
  const version = view || !pool.hasDescribed(session, table) ? undefined : await versionOn(session);
  return async (later) =>
    version === undefined
      ? sameColumns(columns, (await later.call((connection) => connection.describeTable(name)))?.columns)
      : version === (await versionOn(later));
}

function relationOf(dialect: Dialect, table: TableInfo, { withoutHeirs }: SourceOptions, filters: string[]): Relation {
  const { from, conditions } = rowsToRead(dialect, { table, withoutHeirs });
  const prefix = `${dialect.quote(table.name.name)}.`;
  return new Relation(dialect, table.columns, () => table.readAs ?? from, prefix, [...conditions, ...filters]);
}

/** Holds the table against TRUNCATE and ALTER, which a snapshot does not hide. */
async function holdTable(
  pool: ReadPool,
  session: Session,
  table: TableInfo,
  { withoutHeirs }: SourceOptions,
): Promise<HeldSource['isUnchanged']> {
  await session.query(`SELECT 1 FROM ${rowsToRead(session.dialect, { table, withoutHeirs }).from} WHERE 1 = 0`);
  return watchTable(pool, session, table);
}

interface Described extends Pick<HeldSource, 'isUnchanged'> {
  readonly relation: Relation;
  readonly table?: TableInfo;
}

export async function describeSource(
  pool: ReadPool,
  session: Session,
  options: SourceOptions,
  filters: string[],
): Promise<Described> {
  const { dialect } = session;
  if (options.query === undefined) {
    const table = await pool.table(session, options.table as string, options.schema);
    const isUnchanged = await holdTable(pool, session, table, options);
    return { table, isUnchanged, relation: relationOf(dialect, table, options, filters) };
  }
  const query = new QueryText(options.query, dialect, options.partitioner?.placeholders ?? 0);
  const describe = (on: Session): Promise<Column[]> => on.call((connection) => connection.describeQuery(query.fill()));
  const columns = await describe(session);
  refuseRepeatedNames(columns, 'The query');
  const from = (...bounds: string[]): string => `(${dialect.subquery(query.fill(...bounds))}) AS q`;
  return {
    relation: new Relation(dialect, columns, from, 'q.', filters),
    isUnchanged: async (later) => sameColumns(columns, await describe(later)),
  };
}

interface Probed extends Described {
  readonly estimatedRows?: number;
  readonly counters?: ReadonlyMap<string, Counter>;
  /** The number of its rows, up to `SMALL_TABLE`. */
  readonly firstRows?: number;
}

/** Describes a source, and asks in the same round trip all else that opening a table takes. */
async function probe(
  driver: Driver,
  context: RunContext,
  options: SourceOptions,
  filters: string[],
  { limit, columns }: OpenRequest,
): Promise<Probed> {
  const { table: name, schema, partitioner } = options;
  const pool = ReadPool.of(driver, context);
  if (name === undefined || context.settings.assisting)
    return pool.ask((session) => describeSource(pool, session, options, filters));
  const table = await pool.ask((session) => pool.table(session, name, schema));
  const read = (column: Column): boolean =>
    [options.columns, columns].every((names) => names?.some((each) => findByName([column], each)) ?? true);
  const hasCounter = table.columns.some((column) => column.autoIncrement && read(column));
  const relationIn = (dialect: Dialect): Relation => relationOf(dialect, table, options, filters);
  // The default partitioner asks this of all but large tables. For one that hides none of its rows, it is little work.
  const counts = !(table.view || table.heirs || table.rowsHidden) && !partitioner && limit === undefined;
  const counted =
    counts && driver.remote
      ? await countWithOthers(context, pool, (dialect) => relationIn(dialect).first(SMALL_TABLE))
      : undefined;
  return askWithOthers(context, pool, async (session) => {
    const relation = relationIn(session.dialect);
    const [isUnchanged, estimatedRows, counters, firstRows] = await session.together(
      // Counting a table has held it.
      () => (counted === undefined ? holdTable(pool, session, table, options) : watchTable(pool, session, table)),
      () => (table.view || filters.length > 0 ? undefined : session.call((c) => c.estimateRows?.(table.name))),
      () => (hasCounter ? session.call((c) => c.describeCounters?.(table.name)) : undefined),
      async () =>
        counts && session.connection.pipelines ? Number(await session.value(relation.count(SMALL_TABLE))) : counted,
    );
    return { table, relation, isUnchanged, estimatedRows, counters, firstRows };
  });
}

/** Says which source an error from its database is about. */
function about(name: string, error: unknown): unknown {
  const fromDatabase = isRowferryError(error) && ['database', 'privilege', 'transient', 'value'].includes(error.code);
  if (!fromDatabase) return error;
  return new RowferryError(error.code, advise`Reading ${name}: ${textOf(error)}`, { cause: error.cause });
}

function refuseUnreadable(table: TableInfo | undefined, { columns }: Schema): void {
  const denied = table?.columns.filter(
    ({ name, unreadable }) => unreadable && columns.some((column) => column.name === name),
  );
  if (!denied?.length) return;
  const advice = advise`Choose other columns with ${option('columns')}, or leave the table out.`;
  throw new RowferryError('privilege', advise`This user may not read ${listNames(denied)}. ${advice}`);
}

function spreads(driver: Driver, context: RunContext): Reader['spreads'] {
  if (!driver.remote) return undefined;
  if (!context.settings.snapshot || databaseUse(context).snapshots.has(driver.id)) return true;
  return formatFor(
    context,
    advise`its source cannot share a snapshot between machines. Pass ${option('snapshot', false)} to let each partition see it as it then is`,
  );
}

/** A partition may have further conditions, as a list `and`. */
export interface SqlReader extends Reader {
  readonly schema: Schema;
  readonly relation: Relation;
}

export async function openSql(
  driver: Driver,
  options: SourceOptions,
  name: string,
  context: RunContext,
  request: OpenRequest,
): Promise<SqlReader> {
  const pool = ReadPool.of(driver, context);
  const filters = [...(options.where === undefined ? [] : [options.where]), ...(request.where ?? [])];
  const partitioner = options.partitioner ?? auto();
  const described = await probe(driver, context, options, filters, request);
  const { table, estimatedRows, counters, firstRows } = described;
  let { relation } = described;
  if (relation.columns.length === 0) throw new RowferryError('schema', `${name} has no columns.`);

  const pick = (): Schema =>
    [options.columns, request.columns].reduce<Schema>(
      (schema, names) => (names ? project(schema, names, name) : schema),
      {
        columns: relation.columns,
        key: table?.primaryKey?.columns,
      },
    );
  refuseUnreadable(table, pick());
  if (!context.settings.assisting) for (const caveat of table?.caveats ?? []) context.warn(caveat);

  const split = (): Promise<Split[]> =>
    partitioner.split(splittable({ name, relation, table, estimatedRows, firstRows, pool, context }));

  // The values decide which rows a query with placeholders has, so they are needed before it can be inspected.
  const bounds = partitioner.placeholders ? await split() : undefined;
  const mayGuess = request.onGuess !== undefined && (estimatedRows ?? 0) >= WORTH_A_GUESS;
  const inspected = await pool.ask(async (session) => {
    const rows = (bounds ?? [undefined]).map((part) => relation.select('*', part));
    return session.call((connection) => connection.inspect?.(rows, relation.columns, mayGuess));
  });
  if (inspected?.some((column) => column.guessed)) request.onGuess?.();
  if (inspected) relation = relation.withColumns(inspected);
  if (counters) {
    relation = relation.withColumns(
      relation.columns.map((column) =>
        counters.has(column.name) ? { ...column, counter: counters.get(column.name) } : column,
      ),
    );
  }

  const schema = pick();
  const format = await pool.ask(async ({ connection }) => connection.nativeFormat?.(schema.columns));
  const limit = request.limit === undefined ? '' : ` LIMIT ${request.limit}`;
  const selecting =
    (list: string) =>
    (partition: Partition): string =>
      relation.select(list, partition as Split, partition.and as string[] | undefined) + limit;
  const statement = selecting(selectList(relation.dialect, schema.columns));
  const bare = selecting(quoteAll(relation.dialect, namesOf(schema.columns)));
  // A few rows are not worth splitting for.
  const whole = (limit !== '' && options.partitioner === undefined) || context.settings.assisting;
  const partitions: Split[] =
    bounds ?? (whole ? [{ kind: 'all' }] : (await split()).map((part) => relation.annotated(part)));
  if (table?.withoutTransactions && partitions.length > 1 && context.settings.snapshot) {
    context.warn(
      `${name} is a ${table.withoutTransactions} table, which has no snapshots. Each partition sees it as it then is.`,
    );
  }
  const queries = (bounds ?? [{ kind: 'all' }]).map(bare);
  pool.expect(partitions.map(statement), { name, table: table?.name, queries, isUnchanged: described.isUnchanged });
  const plain = table !== undefined && !table.view && !table.heirs && options.where === undefined;

  return {
    schema,
    relation,
    table: table?.name,
    estimatedRows,
    replayable: true,
    spreads: spreads(driver, context),
    remote: driver.remote,
    form: 'text',
    concurrency: pool.width,
    partitions,
    explain: statement,
    count: (partition) =>
      pool
        .count(relation.select('COUNT(*)', partition as Split), plain)
        .catch((error) => Promise.reject(about(name, error))),
    async *read(partition, _, allocator = heapAllocator) {
      const native = format !== undefined && allocator.format === format;
      try {
        yield* native
          ? pool.read(bare(partition), schema, allocator, plain)
          : pool.read(statement(partition), schema, { memory: allocator.memory }, plain);
      } catch (error) {
        throw about(name, error);
      }
    },
  };
}

/** What a worker needs to open the same source. */
export type PortableSourceOptions = Omit<SourceOptions, 'partitioner'> & { readonly placeholders?: number };

export function sqlSource(driver: Driver, given: SourceOptions): Source & { readonly reading: PortableSourceOptions } {
  const options = parseOptions(Options, given, 'source');
  const name = options.table ?? 'the query';
  const { partitioner, ...reading } = options;
  return {
    name,
    reading: { ...reading, placeholders: partitioner?.placeholders },
    description: { ...options, database: driver.id, partitioner: options.partitioner?.description },
    pushdown: ['columns', 'where', 'limit'],
    open: (context, request) =>
      openSql(driver, options, name, context, request).catch((error) => Promise.reject(about(name, error))),
  };
}
