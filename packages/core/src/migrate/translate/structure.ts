import type { Dialect, ForeignKey, NewTable, SchemaDetails, TableDetails } from '../../contracts/index.js';
import { tableKey } from '../../contracts/index.js';
import type { NotCarried, Renamed, TableName } from '../../model/index.js';
import { parseType } from '../../sql/dialect/define.js';
import { quoteAll } from '../../sql/dialect/fragments.js';
import type { TableSpec } from '../table-spec.js';
import { type Addition, Additions, indexScope } from './additions.js';
import { translateColumns } from './columns.js';
import { matchKeyTypes } from './key-types.js';
import { Names } from './names.js';
import { clausesOf, keepsAllTypes, keepsType, type Translation, translateProperties } from './translation.js';

export interface Structure {
  readonly additions: Addition[];
  readonly notCarried: NotCarried[];
  readonly renamed: Renamed[];
}

interface TargetDetails {
  readonly tables: readonly TableName[];
  readonly details: SchemaDetails;
}

/** What the job's own tables have from an earlier run is not reserved, so that every run settles on the same names. */
function namesIn(dialect: Dialect, target: TargetDetails, ours: ReadonlySet<string>): Names {
  const names = new Names(dialect);
  const loose = target.details.others.filter(({ table }) => table === undefined);
  for (const name of [...ours, ...[...target.tables, ...loose].map((each) => each.name)])
    names.reserve('relations', name);
  for (const [table, { indexes, columns, primaryKey }] of target.details.tables) {
    if (ours.has(table)) continue;
    for (const { name } of [...indexes, primaryKey ?? {}]) if (name) names.reserve(indexScope(dialect, table), name);
    for (const { sequence } of columns.values()) if (sequence) names.reserve('relations', sequence);
  }
  return names;
}

/** Gives a design the table's own options and key, or lists them. Gives the name of that key. */
function translateTable(translation: Translation, spec: TableSpec, details: TableDetails): string {
  const { dialect, alike, names, notCarried } = translation;
  const { name: table } = spec.name;
  const design = spec.design as NewTable;
  const { name: given, native, properties } = details.primaryKey ?? {};
  const name = alike && given ? names.take(indexScope(dialect, table), table, given, 'primary key') : undefined;
  const clauses = clausesOf(translateProperties(translation, { table, name: name ?? given ?? table }, properties));
  const lost = (details.properties ?? []).filter(
    ({ needsTypes }) => alike && needsTypes && !keepsAllTypes(translation, design),
  );
  for (const { kind } of lost) notCarried.push({ kind, table, name: table, reason: 'A column is cast.' });
  const kept = details.properties?.filter((property) => !lost.includes(property));
  const options = clausesOf(translateProperties(translation, { table, name: table }, kept));
  if (!alike) return table;
  const lacking = native && dialect.lacks?.(native);
  if (lacking) notCarried.push({ kind: 'index option', table, name: name ?? table, reason: lacking });
  const key = (lacking ? undefined : native) ?? design.keyClause ?? `PRIMARY KEY (${quoteAll(dialect, design.key)})`;
  const parts = [...(name ? [`CONSTRAINT ${dialect.quote(name)}`] : []), key, ...clauses];
  spec.design = { ...design, keyClause: parts.join(' '), options };
  return name ?? table;
}

/** The user-defined types that no copied column has, and those whose place one of the target's own takes. */
function typesLeft(specs: readonly TableSpec[], source: SchemaDetails, target: SchemaDetails): NotCarried[] {
  const columns = specs.flatMap(({ schema }) => schema.columns);
  const used = new Set(columns.flatMap(({ native }) => native?.requires?.map(({ name }) => name) ?? []));
  return [...(source.types ?? [])].flatMap(([name, create]) => {
    if (!used.has(name)) return [{ kind: 'type', name, reason: 'No copied column has it.' }];
    const differs = (target.types?.get(name) ?? create) !== create;
    return differs ? [{ kind: 'type', name, reason: 'The target has another type of that name, which is used.' }] : [];
  });
}

/** The collations that the source's columns name and the new ones lack. */
function collationsLeft({ alike, dialect }: Translation, source: Dialect, fresh: readonly TableSpec[]): NotCarried[] {
  const lost = fresh.flatMap(({ selected, design }) =>
    (selected.table?.columns ?? []).flatMap(({ name, native }, i) => {
      const { collation, bytewise } = parseType(source, native?.sql ?? '');
      const created = design?.columns[i];
      if (!collation || created?.column.name !== name) return [];
      return (alike ? parseType(dialect, created.sql).collation === collation : bytewise) ? [] : collation;
    }),
  );
  const reason = 'Text is compared as the target does it, so that keys which differ stay different.';
  return [...new Set(lost)].map((name) => ({ kind: 'collation', name, reason }));
}

function defaultCollationLeft(source: SchemaDetails, target: SchemaDetails): NotCarried[] {
  const [name, other] = [source.defaultCollation, target.defaultCollation];
  const reason = "It is the source's default. Text is sorted, and its case is changed, as the target does it.";
  return name === undefined || name === other ? [] : [{ kind: 'collation', name, reason }];
}

/** Completes the designs of a whole database's new tables, and works out what follows their rows. */
export function translateStructure(
  dialect: Dialect,
  specs: readonly TableSpec[],
  source: { readonly dialect: Dialect; readonly details: SchemaDetails },
  target: TargetDetails,
): Structure {
  const fresh = specs.filter(({ design }) => design);
  const names = namesIn(dialect, target, new Set(fresh.map(({ name }) => name.name)));
  const alike = dialect.name === source.dialect.name;
  const translation: Translation = {
    dialect,
    alike,
    names,
    notCarried: [],
    enums: new Map(),
    targetTypes: target.details.typeNames,
  };

  const byName = new Map(specs.map((spec) => [spec.selected.table && tableKey(spec.selected.table.name), spec]));
  const parentOf = ({ parent }: ForeignKey): TableSpec | undefined => byName.get(tableKey(parent));
  if (!alike) matchKeyTypes(dialect, fresh, parentOf, source.details);
  const additions = fresh.flatMap((spec) => {
    const { name, foreignKeys = [] } = spec.selected.table ?? {};
    const [from, to] = [name?.name as string, spec.name.name];
    const details = source.details.of(from);
    if (from !== to) names.renamed.push({ kind: 'table', table: to, from, to });
    spec.design = translateColumns(translation, spec, details);
    const keyName = translateTable(translation, spec, details);
    const own = new Additions(translation, spec);
    // Columns come first, since an index takes on their collations.
    for (const { column } of spec.design.columns)
      if (keepsType(translation, column)) own.statements(column.name, details.columns.get(column.name)?.properties);
    for (const index of details.indexes) own.index(index);
    for (const key of foreignKeys) own.foreignKey(key, parentOf(key), details.foreignKeys?.get(key.name));
    for (const check of details.checks) own.check(check);
    own.statements(keyName, details.primaryKey?.properties);
    own.statements(to, details.properties);
    own.comments(details);
    return own.all;
  });

  const copied = new Set(fresh.map(({ selected }) => selected.table?.name.name));
  return {
    additions,
    notCarried: [
      ...translation.notCarried,
      ...collationsLeft(translation, source.dialect, fresh),
      ...defaultCollationLeft(source.details, target.details),
      ...typesLeft(specs, source.details, target.details),
      ...source.details.others.filter(({ table }) => table === undefined || copied.has(table)),
    ],
    renamed: names.renamed,
  };
}
