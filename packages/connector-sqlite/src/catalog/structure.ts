import { maskOpaque, type Property, SchemaDetails, type TableDetails, type TableName } from '@rowferry/core/connector';
import { collateSql, isBuiltIn } from '../dialect/collations.js';
import { dialect } from '../dialect/dialect.js';
import type { Catalog, TableRow } from './catalog.js';
import { type Constraint, foldName, type TableDefinition } from './create-table.js';
import { closed, defaultExpression, expression } from './expression.js';

const conflictOf = ({ conflict }: Partial<Constraint> = {}, before = ''): Property[] =>
  conflict ? [{ kind: 'conflict clause', clause: `${before}ON CONFLICT ${conflict}` }] : [];

const UNKNOWN_COLLATION = 'Only its application has it.';

type DefaultRow = { name: string; type: string; dflt_value: string | null };
type IndexRow = { name: string; unique: number; origin: string; sql: string | null };
type OrderedPart = { index: string; name: string | null; desc: number; coll: string };

interface DefinedTable extends TableDefinition {
  readonly name: string;
  readonly strict: boolean;
  readonly withoutRowid: boolean;
  readonly details: TableDetails;
  /** Lists something of the table that no copy carries. */
  omit(kind: string, name: string, reason?: string): void;
}

function addColumns(table: DefinedTable, rows: readonly DefaultRow[]): void {
  for (const { name, type, dflt_value: fallback } of rows) {
    const collation = table.collations.get(foldName(name));
    if (collation && !isBuiltIn(collation)) table.omit('collation', name, UNKNOWN_COLLATION);
    const notNull = table.constraints.findLast(({ kind, columns }) => kind === 'NULL' && columns[0] === name);
    table.details.columns.set(name, {
      default: fallback === null ? undefined : defaultExpression(fallback),
      type: table.strict && type.toUpperCase() === 'ANY' ? type + collateSql(collation) : undefined,
      properties: conflictOf(notNull, 'NOT NULL '),
    });
  }
}

/** The columns of an index that a constraint brings, with their collations where these are not the columns' own. */
function partsSql(table: DefinedTable, parts: readonly OrderedPart[]): string {
  const list = parts.map((part) => {
    const collation = hasOwnCollation(table, part) ? collateSql(part.coll) || ' COLLATE BINARY' : '';
    return `${dialect.quote(part.name as string)}${collation}${part.desc ? ' DESC' : ''}`;
  });
  return `(${list.join(', ')})`;
}

const hasOwnCollation = ({ collations }: DefinedTable, { name, coll }: OrderedPart): boolean =>
  foldName(coll) !== foldName(collations.get(foldName(name ?? '')) ?? 'binary');

/** Lists the collations of an index that no copy can have, and gives the others as a property. */
function collationsOf(table: DefinedTable, name: string, parts: readonly OrderedPart[]): Property[] {
  if (parts.some(({ coll }) => !isBuiltIn(coll))) table.omit('collation', name, UNKNOWN_COLLATION);
  return parts.some((part) => isBuiltIn(part.coll) && hasOwnCollation(table, part)) ? [{ kind: 'collation' }] : [];
}

function addIndex(table: DefinedTable, index: IndexRow, parts: readonly OrderedPart[]): void {
  const { unique, sql } = index;
  const names = parts.map((part) => part.name);
  const declared = table.constraints.filter(
    ({ kind, columns }) =>
      !sql && kind === 'UNIQUE' && foldName(JSON.stringify(columns)) === foldName(JSON.stringify(names)),
  );
  // The index behind a UNIQUE clause has a name that nobody else may use.
  const name = sql ? index.name : (declared.find((each) => each.name)?.name ?? [table.name, ...names, 'key'].join('_'));
  if (declared.some(({ conflict }) => conflict)) table.omit('conflict clause', name);
  const masked = maskOpaque(sql ?? '', dialect.opaque);
  const where = /\)\s*WHERE\b/i.exec(masked);
  const rest = sql ? sql.slice(masked.indexOf('(')) : partsSql(table, parts);
  table.details.indexes.push({
    name,
    unique: unique === 1,
    columns: names.includes(null)
      ? undefined
      : parts.map((part) => ({ name: part.name as string, descending: part.desc === 1 })),
    where: sql && where ? expression(sql.slice(where.index + where[0].length).trim()) : undefined,
    native: parts.every(({ coll }) => isBuiltIn(coll)) ? { kind: unique ? 'UNIQUE' : '', rest } : undefined,
    properties: collationsOf(table, name, parts),
  });
}

/** A key has `parts` unless it is the rowid. */
function addPrimaryKey(table: DefinedTable, columns: readonly DefaultRow[], parts: readonly OrderedPart[]): void {
  const key = table.constraints.find(({ kind }) => kind === 'PRIMARY');
  if (!key) return;
  const own = table.details;
  // A UNIQUE clause on the same columns shares the key's index, and its conflict clause with it.
  const sharing = table.constraints.find(
    ({ kind, columns: names, conflict }) =>
      conflict &&
      kind === 'UNIQUE' &&
      parts.length > 0 &&
      foldName(JSON.stringify(names)) === foldName(JSON.stringify(key.columns)),
  );
  own.primaryKey = {
    name: key.name,
    native: parts.length > 0 ? `PRIMARY KEY ${partsSql(table, parts)}` : undefined,
    properties: [...collationsOf(table, key.name ?? table.name, parts), ...conflictOf(key.conflict ? key : sharing)],
  };
  const only =
    parts.length === 1 && !table.withoutRowid ? columns.find(({ name }) => name === parts[0].name) : undefined;
  if (only?.type.toUpperCase() !== 'INTEGER') return;
  // INTEGER PRIMARY KEY DESC is no rowid, but would become one if the key were declared after the columns.
  own.columns.set(only.name, {
    ...own.columns.get(only.name),
    type: `INT${collateSql(table.collations.get(foldName(only.name)))}`,
  });
  table.omit('type name', only.name, 'It is declared INT, which keeps it from being the rowid.');
}

async function addTable(catalog: Catalog, table: DefinedTable): Promise<void> {
  const columns = await catalog.all<DefaultRow>('SELECT name, type, dflt_value FROM pragma_table_xinfo(?)', table.name);
  const indexes = await catalog.all<IndexRow>(
    'SELECT l.name, "unique", origin, sql FROM pragma_index_list(?) AS l LEFT JOIN sqlite_schema AS s ON s.name = l.name AND type = \'index\' ORDER BY 1',
    table.name,
  );
  const parts = await catalog.all<OrderedPart>(
    'SELECT l.name AS "index", x.name, "desc", coll FROM pragma_index_list(?) AS l, pragma_index_xinfo(l.name) AS x WHERE "key" ORDER BY seqno',
    table.name,
  );
  const partsOf = (index: IndexRow | undefined): OrderedPart[] => parts.filter((part) => part.index === index?.name);
  const key = indexes.find(({ origin }) => origin === 'pk');
  addColumns(table, columns);
  addPrimaryKey(table, columns, partsOf(key));
  for (const index of indexes) if (index !== key) addIndex(table, index, partsOf(index));

  const own = table.details;
  for (const [i, { name, condition }] of table.constraints.filter(({ kind }) => kind === 'CHECK').entries())
    own.checks.push({
      name: name ?? `${table.name}_check${i || ''}`,
      condition: expression(closed(condition as string)),
    });
  own.properties = [
    ...(table.strict ? [{ kind: 'strictness', clause: 'STRICT', unlisted: true, needsTypes: true }] : []),
    ...(table.withoutRowid ? [{ kind: 'WITHOUT ROWID', clause: 'WITHOUT ROWID', unlisted: true }] : []),
  ];
}

/** A trigger may spell its table in any case. That of a view has none. */
const TRIGGERS = `
  SELECT t.name, o.name AS "table" FROM sqlite_schema AS t
  LEFT JOIN sqlite_schema AS o ON o.type = 'table' AND o.name = t.tbl_name COLLATE NOCASE WHERE t.type = 'trigger'`;

export async function describeSchema(catalog: Catalog, only?: string): Promise<SchemaDetails> {
  const details = new SchemaDetails();
  const tables = await catalog.all<TableRow>(
    "SELECT * FROM pragma_table_list WHERE schema = 'main' AND name NOT GLOB 'sqlite_*' AND name = coalesce(?, name) ORDER BY name",
    only ?? null,
  );
  for (const { name, type, wr, strict } of tables) {
    if (type === 'view' || type === 'virtual') {
      details.others.push({ kind: type === 'view' ? type : 'virtual table', name });
      continue;
    }
    await addTable(catalog, {
      ...(await catalog.definitionOf(name)),
      name,
      strict: strict === 1,
      withoutRowid: wr === 1,
      details: details.of(name),
      omit: (kind, what, reason) => void details.others.push({ kind, name: what, table: name, reason }),
    });
  }
  for (const { name, table } of await catalog.all<{ name: string; table: string | null }>(TRIGGERS))
    details.others.push({ kind: 'trigger', name, table: table ?? undefined });
  const [pragmas] = await catalog.all<Record<string, number>>(
    'SELECT * FROM pragma_user_version, pragma_application_id',
  );
  for (const [name, value] of Object.entries(pragmas))
    if (value !== 0) details.others.push({ kind: 'pragma', name, reason: `It is ${value} in the source.` });
  return details;
}

/**
 * SQLite has no ALTER TABLE for this. For a change that leaves the stored rows as they are, its manual has the text of
 * the definition edited instead. The definition is one that rowferry wrote, so its last bracket closes the list.
 */
export async function addConstraint(catalog: Catalog, { name }: TableName, clause: string): Promise<void> {
  const sql = await catalog.createSql(name);
  if (sql.includes(clause)) return;
  const end = sql.lastIndexOf(')');
  await catalog.session.call('redefine', name, `${sql.slice(0, end)}, ${clause}${sql.slice(end)}`);
  // A definition that does not parse, or a key without a unique parent, fails here, and is rolled back.
  await catalog.session.call('describe', `PRAGMA foreign_key_check(${dialect.quote(name)})`);
}
