import type { Conversions, Dialect, NewTable, TableInfo, TypedReader } from '../contracts/index.js';
import { tableKey } from '../contracts/index.js';
import { convertedSchema } from '../convert/column-plan.js';
import { advise, option, parseOptions, RowferryError, type Schema, type TableName } from '../model/index.js';
import type { Selected } from '../selection/tables.js';
import { describeEach, readings, storedName, storedTable } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import { designTable } from '../sql/ddl/new-table.js';
import { targetNames } from '../sql/write/target/name.js';
import { SinkOptionsSchema, type SinkSettings } from '../sql/write/target/options.js';
import { families } from './order.js';

/** What is to become of one table. */
export interface TableSpec {
  readonly selected: Selected;
  readonly reader: TypedReader;
  readonly conversions: Conversions;
  /** The source's columns after their conversions. */
  readonly schema: Schema;
  readonly options: SinkSettings;
  readonly name: TableName;
  readonly existing: TableInfo | undefined;
  /** Set if the job creates the table, or has done so in an earlier run. */
  design?: NewTable;
}

/** The target as far as it can be looked at. One that does not exist yet has no session. */
export interface TargetCatalog {
  readonly dialect: Dialect;
  readonly session: Session | undefined;
  readonly schema: string | undefined;
}

export async function openTargetCatalog(session: Session, schema: string | undefined): Promise<TargetCatalog> {
  const { dialect } = session;
  const given = schema ?? (await session.call((connection) => connection.defaultSchema?.()));
  return { dialect, session, schema: given && storedName(dialect, given) };
}

/** What a table's name may mean in the target. It is created under the last. */
function namesFor({ session, schema }: TargetCatalog, { label, sinkOptions }: Selected): TableName[] {
  const given =
    session && sinkOptions.table === label ? readings(session, label, sinkOptions.schema) : [{ name: label }];
  return given.map((name: TableName): TableName => ({ schema: name.schema ?? schema, name: name.name }));
}

function refuseClashes(dialect: Dialect, specs: readonly TableSpec[]): void {
  const owners = new Map<string, Selected>();
  for (const { name, selected } of specs) {
    const key = dialect.caseless.includes('table') ? name.name.toLowerCase() : name.name;
    const other = owners.get(key);
    owners.set(key, selected);
    if (!other) continue;
    const both = [other, selected].map(({ sourceOptions }) => sourceOptions.table).join(' and ');
    throw new RowferryError(
      'schema',
      advise`${both} would be one table in the target. Leave one out, and copy it with ${option('toTable')}.`,
    );
  }
}

type Planned = Pick<TableSpec, 'selected' | 'reader' | 'conversions'>;

/** Finds each table in the target. */
export async function findExisting(
  catalog: TargetCatalog,
  tables: readonly Planned[],
): Promise<(TableInfo | undefined)[]> {
  const lists = tables.map(({ selected }) =>
    targetNames(namesFor(catalog, selected), selected.sinkOptions.mode ?? 'create'),
  );
  return catalog.session ? describeEach(catalog.session, lists) : [];
}

/** Designs the tables that were not `found`. `created` has those that an earlier run of the job made. */
export function planTables(
  catalog: TargetCatalog,
  tables: readonly Planned[],
  found: readonly (TableInfo | undefined)[],
  created: ReadonlySet<string>,
): TableSpec[] {
  const specs: TableSpec[] = [];
  const ours = new Set([...created].map((name) => storedName(catalog.dialect, name)));
  for (const [i, table] of tables.entries()) {
    const { selected, reader, conversions } = table;
    const existing = found[i];
    const name = existing?.name ?? storedTable(catalog.dialect, namesFor(catalog, selected).at(-1) as TableName);
    const schema = convertedSchema(reader.schema, conversions, selected.label);
    const options = parseOptions(SinkOptionsSchema, selected.sinkOptions, 'sink');
    const design =
      existing && !ours.has(name.name) ? undefined : designTable(catalog.dialect, name, schema, options.key);
    specs.push({ ...table, schema, options, name, existing, design });
  }
  refuseClashes(catalog.dialect, specs);
  return specs;
}

/** The tables as `families`, by the foreign keys among those that exist and get rows. One that is `apart` is tied to none. */
export function tableFamilies<T extends TableSpec>(specs: readonly T[], apart = (_: T): boolean => false): T[][][] {
  const tied = specs.filter((spec) => spec.existing && spec.options.mode !== 'skip' && !apart(spec));
  const byName = new Map(tied.map((spec) => [tableKey(spec.name), spec]));
  const parentsOf = (child: T): T[] =>
    byName.has(tableKey(child.name))
      ? (child.existing?.foreignKeys ?? []).flatMap(({ parent }) => byName.get(tableKey(parent)) ?? [])
      : [];
  return families(specs, parentsOf);
}
