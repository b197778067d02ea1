import type { NotCarried, Renamed } from '../../model/report.js';
import type { TableName } from '../../model/schema/types.js';
import { type ForeignKey, tableKey } from '../../contracts/sql/catalog.js';
import { type Dialect, type NewTable, quoteAll } from '../../contracts/sql/dialect.js';
import type { SchemaDetails, TableDetails } from '../../contracts/sql/structure.js';
import { type Addition, Additions, indexScope } from './additions.js';
import type { Blueprint } from '../table-spec.js';
import { carryColumns } from './columns.js';
import { type Carrying, carryProperties, clausesOf, keepsAllTypes, keepsType } from './translation.js';
import { matchKeyTypes } from './key-types.js';
import { Names } from './names.js';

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
function carryTable(carrying: Carrying, blueprint: Blueprint, details: TableDetails): string {
  const { dialect, alike, names, notCarried } = carrying;
  const { name: table } = blueprint.name;
  const design = blueprint.design as NewTable;
  const { name: given, native, properties } = details.primaryKey ?? {};
  const name = alike && given ? names.take(indexScope(dialect, table), table, given, 'primary key') : undefined;
  const clauses = clausesOf(carryProperties(carrying, { table, name: name ?? given ?? table }, properties));
  const lost = (details.properties ?? []).filter(
    ({ needsTypes }) => alike && needsTypes && !keepsAllTypes(carrying, design),
  );
  for (const { kind } of lost) notCarried.push({ kind, table, name: table, reason: 'A column is cast.' });
  const kept = details.properties?.filter((property) => !lost.includes(property));
  const options = clausesOf(carryProperties(carrying, { table, name: table }, kept));
  if (!alike) return table;
  const lacking = native && dialect.lacks?.(native);
  if (lacking) notCarried.push({ kind: 'index option', table, name: name ?? table, reason: lacking });
  const key = (lacking ? undefined : native) ?? design.keyClause ?? `PRIMARY KEY (${quoteAll(dialect, design.key)})`;
  const parts = [...(name ? [`CONSTRAINT ${dialect.quote(name)}`] : []), key, ...clauses];
  blueprint.design = { ...design, keyClause: parts.join(' '), options };
  return name ?? table;
}

/** The user-defined types that no copied column has, and those whose place one of the target's own takes. */
function typesLeft(blueprints: readonly Blueprint[], source: SchemaDetails, target: SchemaDetails): NotCarried[] {
  const columns = blueprints.flatMap(({ schema }) => schema.columns);
  const used = new Set(columns.flatMap(({ native }) => native?.requires?.map(({ name }) => name) ?? []));
  return [...(source.types ?? [])].flatMap(([name, create]) => {
    if (!used.has(name)) return [{ kind: 'type', name, reason: 'No copied column has it.' }];
    const differs = (target.types?.get(name) ?? create) !== create;
    return differs ? [{ kind: 'type', name, reason: 'The target has another type of that name, which is used.' }] : [];
  });
}

/** The collations that the source's columns name and the new ones lack. */
function collationsLeft({ alike }: Carrying, fresh: readonly Blueprint[]): NotCarried[] {
  const lost = fresh.flatMap(({ selected, design }) =>
    (selected.table?.columns ?? []).flatMap(({ name, native }, i) => {
      const [clause, collation] = / COLLATE "?(\w+)/.exec(native?.sql ?? '') ?? [];
      const created = design?.columns[i];
      return clause && created?.column.name === name && !(alike && created.sql.includes(clause)) ? collation : [];
    }),
  );
  const reason = 'Text is compared as the target does it, so that keys which differ stay different.';
  return [...new Set(lost)]
    .filter((name) => alike || !name.endsWith('_bin'))
    .map((name) => ({ kind: 'collation', name, reason }));
}

function defaultCollationLeft(source: SchemaDetails, target: SchemaDetails): NotCarried[] {
  const [name, other] = [source.defaultCollation, target.defaultCollation];
  const reason = "It is the source's default. Text is sorted, and its case is changed, as the target does it.";
  return name === undefined || name === other ? [] : [{ kind: 'collation', name, reason }];
}

/** Completes the designs of a whole database's new tables, and works out what follows their rows. */
export function carry(
  dialect: Dialect,
  blueprints: readonly Blueprint[],
  source: { readonly dialect: Dialect; readonly details: SchemaDetails },
  target: TargetDetails,
): Structure {
  const fresh = blueprints.filter(({ design }) => design);
  if (fresh.length === 0) return { additions: [], notCarried: [], renamed: [] };
  const names = namesIn(dialect, target, new Set(fresh.map(({ name }) => name.name)));
  const alike = dialect.name === source.dialect.name;
  const carrying: Carrying = {
    dialect,
    alike,
    names,
    notCarried: [],
    enums: new Map(),
    targetTypes: target.details.typeNames,
  };

  const byName = new Map(
    blueprints.map((blueprint) => [blueprint.selected.table && tableKey(blueprint.selected.table.name), blueprint]),
  );
  const parentOf = ({ parent }: ForeignKey): Blueprint | undefined => byName.get(tableKey(parent));
  if (!alike) matchKeyTypes(dialect, fresh, parentOf, source.details);
  const additions = fresh.flatMap((blueprint) => {
    const { name, foreignKeys = [] } = blueprint.selected.table ?? {};
    const [from, to] = [name?.name as string, blueprint.name.name];
    const details = source.details.of(from);
    if (from !== to) names.renamed.push({ kind: 'table', table: to, from, to });
    blueprint.design = carryColumns(carrying, blueprint, details);
    const keyName = carryTable(carrying, blueprint, details);
    const own = new Additions(carrying, blueprint);
    // Columns come first, since an index takes on their collations.
    for (const { column } of blueprint.design.columns)
      if (keepsType(carrying, column)) own.statements(column.name, details.columns.get(column.name)?.properties);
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
      ...carrying.notCarried,
      ...collationsLeft(carrying, fresh),
      ...defaultCollationLeft(source.details, target.details),
      ...typesLeft(blueprints, source.details, target.details),
      ...source.details.others.filter(({ table }) => table === undefined || copied.has(table)),
    ],
    renamed: names.renamed,
  };
}
