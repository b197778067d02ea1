import type { Dialect, TableColumn, TableInfo, WriteRequest } from '../../../contracts/index.js';
import { sameTable } from '../../../contracts/index.js';
import type { Schema, TableName } from '../../../model/index.js';
import {
  advise,
  findByName,
  listNames,
  namesOf,
  option,
  RowferryError,
  requireColumn,
  sameNativeType,
} from '../../../model/index.js';
import type { SinkSettings } from './options.js';

/** A table, and how a source's columns go into it. */
export interface Target {
  /** The name that the user knows it by. */
  readonly label: string;
  readonly table: TableInfo;
  /** For each source column, the column that takes it. Undefined where the table computes it. */
  readonly matched: readonly (TableColumn | undefined)[];
  /** The columns at the end of `matched` that an inferred schema lacks, and that later rows may yet fill. */
  readonly spare: readonly TableColumn[];
  /** The columns that are written, in the source's order. */
  readonly columns: readonly TableColumn[];
  /** For an upsert. */
  readonly key: readonly TableColumn[];
  readonly latestBy: TableColumn | undefined;
  readonly withoutHeirs?: readonly TableName[];
  /** Its triggers are not to fire. */
  readonly suspendsTriggers: boolean;
  /** It is known to have no trigger or rule that the write would fire. */
  readonly firesNothing?: boolean;
}

export const refersToItself = (table: TableInfo): boolean =>
  table.foreignKeys?.some((key) => sameTable(key.parent, table.name)) ?? false;

function matchColumns(label: string, table: TableInfo, schema: Schema): TableColumn[] {
  const exact = new Set(namesOf(schema.columns));
  const matched = schema.columns.map(({ name }) =>
    findByName(
      table.columns.filter((column) => column.name === name || !exact.has(column.name)),
      name,
    ),
  );
  const lacking = schema.columns.filter((_, i) => !matched[i] || matched.indexOf(matched[i]) !== i);
  if (lacking.length > 0) {
    const advice = advise`It has: ${listNames(table.columns)}. Choose what to copy with ${option('columns')}, or pass ${option('addColumns', true)}.`;
    throw new RowferryError('schema', advise`${label} has no column for the source's ${listNames(lacking)}. ${advice}`);
  }
  const unfilled = table.columns.filter(
    (column) =>
      !matched.includes(column) && !column.nullable && !column.hasDefault && !column.generated && !column.autoIncrement,
  );
  if (unfilled.length > 0) {
    throw new RowferryError(
      'schema',
      `${label} requires ${listNames(unfilled)}, which the source lacks and no default fills.`,
    );
  }
  return matched as TableColumn[];
}

function upsertKey(
  label: string,
  table: TableInfo,
  written: readonly TableColumn[],
  given: readonly string[] | undefined,
): string[] {
  const names = given ?? table.primaryKey?.columns;
  if (!names?.length)
    throw new RowferryError(
      'schema',
      advise`${label} has no primary key to upsert by. Pass ${{ option: 'key', placeholder: 'COLUMNS' }}.`,
    );
  const key = names.map((name) => requireColumn(table.columns, name, label));
  const unfilled = key.filter((column) => !written.includes(column));
  if (unfilled.length > 0) {
    throw new RowferryError(
      'schema',
      advise`The source lacks ${listNames(unfilled)}, which ${label} is upserted by. Pass ${{ option: 'key', placeholder: 'COLUMNS' }}.`,
    );
  }
  return namesOf(key);
}

function requireUnique(label: string, table: TableInfo, key: readonly string[]): void {
  const keys = [table.primaryKey, ...(table.uniqueKeys ?? [])];
  if (table.view || keys.some((unique) => unique?.columns.every((name) => key.includes(name)))) return;
  throw new RowferryError(
    'schema',
    `${label} needs a primary key or unique index on (${key.join(', ')}) to upsert by it.`,
  );
}

/** Dates that arrive in their source's spellings are compared by what they stand for. */
function versionColumn(columns: readonly TableColumn[], schema: Schema, name: string): TableColumn {
  const column = requireColumn(columns, name, 'The source');
  const source = findByName(schema.columns, column.name);
  return source?.portable && sameNativeType(source, column) ? { ...column, portable: source.portable } : column;
}

/** `newKey` is the key of a table that this run creates, which may not have been built yet. */
export function matchTarget(
  dialect: Dialect,
  label: string,
  table: TableInfo,
  { schema, inferred }: Pick<WriteRequest, 'schema' | 'inferred'>,
  options: SinkSettings,
  newKey?: readonly string[],
): Target {
  // With no rows, there was nothing to tell the columns by.
  const given = schema.columns.length > 0 ? matchColumns(label, table, schema) : [];
  // Writing NULL to such a column is the same as leaving it out.
  const harmless = (column: TableColumn): boolean =>
    options.mode !== 'upsert' && !table.view && column.nullable && !column.hasDefault && !column.autoIncrement;
  const spare = table.columns.filter(
    (column) => given.length === 0 || (inferred && !given.includes(column) && !column.generated && harmless(column)),
  );
  const found = [...given, ...spare];
  const key =
    options.mode === 'upsert'
      ? upsertKey(
          label,
          table,
          found.filter((column) => !column.generated),
          newKey ?? options.key,
        )
      : [];
  if (options.mode === 'upsert' && !newKey) requireUnique(label, table, key);

  const matched = found.map((column, i): TableColumn | undefined => {
    if (column.generated) return undefined;
    const source = schema.columns[i] ?? column;
    const asStored =
      dialect.flexibleTypes && sameNativeType(source, column) ? { type: source.type, check: undefined } : {};
    // A NULL key matches nothing, and a NULL id would quietly become a new one.
    const nullable = column.nullable && !key.includes(column.name) && !column.autoIncrement;
    return { ...column, ...asStored, nullable, counter: source.counter };
  });
  const columns = matched.filter((column) => column !== undefined);
  if (columns.length === 0) throw new RowferryError('schema', `${label} computes every column that the source has.`);
  return {
    label,
    table,
    matched,
    spare,
    columns,
    key: key.map((name) => requireColumn(columns, name, label)),
    latestBy: options.latestBy === undefined ? undefined : versionColumn(columns, schema, options.latestBy),
    withoutHeirs: options.withoutHeirs,
    suspendsTriggers: options.triggers === false,
  };
}
