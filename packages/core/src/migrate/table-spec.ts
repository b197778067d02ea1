import type { Conversions, Dialect, NewTable, TableInfo, TypedReader } from '../contracts/index.js';
import { convertedSchema } from '../convert/column-plan.js';
import { advise, option, parseOptions, RowferryError, type Schema, type TableName } from '../model/index.js';
import type { Selected } from '../selection/tables.js';
import { readings, storedName, storedTable } from '../sql/catalog/table-name.js';
import type { Session } from '../sql/connection/session.js';
import { designTable } from '../sql/ddl/new-table.js';
import { findTarget } from '../sql/write/target/name.js';
import { SinkOptionsSchema, type SinkSettings } from '../sql/write/target/options.js';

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

async function locate(
  { dialect, session, schema }: TargetCatalog,
  { label, sinkOptions }: Selected,
): Promise<Pick<TableSpec, 'name' | 'existing'>> {
  const given =
    session && sinkOptions.table === label ? readings(session, label, sinkOptions.schema) : [{ name: label }];
  const names = given.map((name: TableName): TableName => ({ schema: name.schema ?? schema, name: name.name }));
  const wanted = names.at(-1) as TableName;
  const existing = session && (await findTarget(session, names, sinkOptions.mode ?? 'create'));
  return { name: existing?.name ?? storedTable(dialect, wanted), existing };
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

/** Finds each table in the target, or designs it. `created` has the tables that an earlier run of the job made. */
export async function planTables(
  catalog: TargetCatalog,
  tables: readonly Pick<TableSpec, 'selected' | 'reader' | 'conversions'>[],
  created: ReadonlySet<string>,
): Promise<TableSpec[]> {
  const specs: TableSpec[] = [];
  const ours = new Set([...created].map((name) => storedName(catalog.dialect, name)));
  for (const table of tables) {
    const { selected, reader, conversions } = table;
    const { name, existing } = await locate(catalog, selected);
    const schema = convertedSchema(reader.schema, conversions, selected.label);
    const options = parseOptions(SinkOptionsSchema, selected.sinkOptions, 'sink');
    const design =
      existing && !ours.has(name.name) ? undefined : designTable(catalog.dialect, name, schema, options.key);
    specs.push({ ...table, schema, options, name, existing, design });
  }
  refuseClashes(catalog.dialect, specs);
  return specs;
}
