import { type Expression, maskOpaque, type Property, SchemaDetails, type TableName } from '@rowferry/core/connector';
import { all, type Session } from '../connection/session.js';
import { collateSql, isBuiltIn } from '../dialect/collations.js';
import { dialect } from '../dialect/dialect.js';
import type { Catalog } from './catalog.js';
import { type Constraint, type Definition, fold } from './create-table.js';

function expression(sql: string): Expression {
  const standard = sql
    .replace(/'[^']*'|"[^"]*"|`([^`]*)`|\[([^\]]*)\]|==/g, (whole, ticked?: string, bracketed?: string) => {
      const name = ticked ?? bracketed;
      return name !== undefined ? dialect.quote(name) : whole === '==' ? '=' : whole;
    })
    .replace(/^(date|time|datetime)\('now'\)$/i, (_, part: string) => `CURRENT_${part.length > 4 ? 'TIMESTAMP' : part}`)
    // A constant is a number before it meets its column, so text gets '1' for TRUE and '1.5' for 1.50.
    .replace(/^(?:(true)|false)$/i, (_, yes?: string) => (yes ? '1' : '0'))
    .replace(/^(-?\d+\.\d+?)0+$/, '$1');
  return { sql, standard, utc: true };
}

/** The line break ends a comment that the text may end in. */
const closed = (sql: string): string => (sql.includes('--') ? `${sql}\n` : sql.trim());

const conflictOf = ({ conflict }: Partial<Constraint> = {}, before = ''): Property[] =>
  conflict ? [{ kind: 'conflict clause', clause: `${before}ON CONFLICT ${conflict}` }] : [];

const UNKNOWN_COLLATION = 'Only its application has it.';

type ColumnRow = { name: string; type: string; dflt_value: string | null };
type IndexRow = { name: string; unique: number; origin: string; sql: string | null };
type IndexPart = { index: string; name: string | null; desc: number; coll: string };

interface Table extends Definition {
  readonly name: string;
  readonly strict: boolean;
  readonly withoutRowid: boolean;
}

function defaultOf(text: string): Expression {
  // A word or a quoted name stands for a string, but only outside brackets.
  const word =
    /^(?:"((?:[^"]|"")*)"|\[([^\]]*)\]|`([^`]*)`|(?!(?:null|true|false|current_(?:date|time|timestamp))$)([a-z_\u0080-\uffff][\w$\u0080-\uffff]*))$/i.exec(
      text,
    );
  const value = word ? dialect.literal(word[1]?.replaceAll('""', '"') ?? word[2] ?? word[3] ?? word[4]) : text;
  return { ...expression(value), sql: `(${closed(value)})` };
}

function addColumns(details: SchemaDetails, table: Table, rows: readonly ColumnRow[]): void {
  for (const { name, type, dflt_value: fallback } of rows) {
    const collation = table.collations.get(fold(name));
    if (collation && !isBuiltIn(collation))
      details.others.push({ kind: 'collation', name, table: table.name, reason: UNKNOWN_COLLATION });
    const notNull = table.constraints.findLast(({ kind, columns }) => kind === 'NULL' && columns[0] === name);
    details.of(table.name).columns.set(name, {
      default: fallback === null ? undefined : defaultOf(fallback),
      type: table.strict && type.toUpperCase() === 'ANY' ? type + collateSql(collation) : undefined,
      properties: conflictOf(notNull, 'NOT NULL '),
    });
  }
}

/** The columns of an index that a constraint brings, with their collations where these are not the columns' own. */
function partsSql(table: Table, parts: readonly IndexPart[]): string {
  const list = parts.map((part) => {
    const collation = hasOwnCollation(table, part) ? collateSql(part.coll) || ' COLLATE BINARY' : '';
    return `${dialect.quote(part.name as string)}${collation}${part.desc ? ' DESC' : ''}`;
  });
  return `(${list.join(', ')})`;
}

const hasOwnCollation = ({ collations }: Table, { name, coll }: IndexPart): boolean =>
  fold(coll) !== fold(collations.get(fold(name ?? '')) ?? 'binary');

/** Lists the collations of an index that no copy can have, and gives the others as a property. */
function collationsOf(details: SchemaDetails, table: Table, name: string, parts: readonly IndexPart[]): Property[] {
  if (parts.some(({ coll }) => !isBuiltIn(coll)))
    details.others.push({ kind: 'collation', name, table: table.name, reason: UNKNOWN_COLLATION });
  return parts.some((part) => isBuiltIn(part.coll) && hasOwnCollation(table, part)) ? [{ kind: 'collation' }] : [];
}

function addIndex(details: SchemaDetails, table: Table, index: IndexRow, parts: readonly IndexPart[]): void {
  const { unique, sql } = index;
  const names = parts.map((part) => part.name);
  const declared = table.constraints.filter(
    ({ kind, columns }) => !sql && kind === 'UNIQUE' && fold(JSON.stringify(columns)) === fold(JSON.stringify(names)),
  );
  // The index behind a UNIQUE clause has a name that nobody else may use.
  const name = sql ? index.name : (declared.find((each) => each.name)?.name ?? [table.name, ...names, 'key'].join('_'));
  if (declared.some(({ conflict }) => conflict))
    details.others.push({ kind: 'conflict clause', name, table: table.name });
  const masked = maskOpaque(sql ?? '', dialect.opaque);
  const where = /\)\s*WHERE\b/i.exec(masked);
  const rest = sql ? sql.slice(masked.indexOf('(')) : partsSql(table, parts);
  details.of(table.name).indexes.push({
    name,
    unique: unique === 1,
    columns: names.includes(null)
      ? undefined
      : parts.map((part) => ({ name: part.name as string, descending: part.desc === 1 })),
    where: sql && where ? expression(sql.slice(where.index + where[0].length).trim()) : undefined,
    native: parts.every(({ coll }) => isBuiltIn(coll)) ? { kind: unique ? 'UNIQUE' : '', rest } : undefined,
    properties: collationsOf(details, table, name, parts),
  });
}

/** A key has `parts` unless it is the rowid. */
function addPrimaryKey(
  details: SchemaDetails,
  table: Table,
  columns: readonly ColumnRow[],
  parts: readonly IndexPart[],
): void {
  const key = table.constraints.find(({ kind }) => kind === 'PRIMARY');
  if (!key) return;
  const own = details.of(table.name);
  // A UNIQUE clause on the same columns shares the key's index, and its conflict clause with it.
  const sharing = table.constraints.find(
    ({ kind, columns: names, conflict }) =>
      conflict &&
      kind === 'UNIQUE' &&
      parts.length > 0 &&
      fold(JSON.stringify(names)) === fold(JSON.stringify(key.columns)),
  );
  own.primaryKey = {
    name: key.name,
    native: parts.length > 0 ? `PRIMARY KEY ${partsSql(table, parts)}` : undefined,
    properties: [
      ...collationsOf(details, table, key.name ?? table.name, parts),
      ...conflictOf(key.conflict ? key : sharing),
    ],
  };
  const only =
    parts.length === 1 && !table.withoutRowid ? columns.find(({ name }) => name === parts[0].name) : undefined;
  if (only?.type.toUpperCase() !== 'INTEGER') return;
  // INTEGER PRIMARY KEY DESC is no rowid, but would become one if the key were declared after the columns.
  own.columns.set(only.name, {
    ...own.columns.get(only.name),
    type: `INT${collateSql(table.collations.get(fold(only.name)))}`,
  });
  details.others.push({
    kind: 'type name',
    name: only.name,
    table: table.name,
    reason: 'It is declared INT, which keeps it from being the rowid.',
  });
}

async function addTable(session: Session, details: SchemaDetails, table: Table): Promise<void> {
  const columns = await all<ColumnRow>(session, 'SELECT name, type, dflt_value FROM pragma_table_xinfo(?)', table.name);
  const indexes = await all<IndexRow>(
    session,
    'SELECT l.name, "unique", origin, sql FROM pragma_index_list(?) AS l LEFT JOIN sqlite_schema AS s ON s.name = l.name AND type = \'index\' ORDER BY 1',
    table.name,
  );
  const parts = await all<IndexPart>(
    session,
    'SELECT l.name AS "index", x.name, "desc", coll FROM pragma_index_list(?) AS l, pragma_index_xinfo(l.name) AS x WHERE "key" ORDER BY seqno',
    table.name,
  );
  const partsOf = (index: IndexRow | undefined): IndexPart[] => parts.filter((part) => part.index === index?.name);
  const key = indexes.find(({ origin }) => origin === 'pk');
  addColumns(details, table, columns);
  addPrimaryKey(details, table, columns, partsOf(key));
  for (const index of indexes) if (index !== key) addIndex(details, table, index, partsOf(index));

  const own = details.of(table.name);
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

export async function describeSchema(session: Session, catalog: Catalog, only?: string): Promise<SchemaDetails> {
  const details = new SchemaDetails();
  const tables = await all<{ name: string; type: string; wr: number; strict: number }>(
    session,
    "SELECT * FROM pragma_table_list WHERE schema = 'main' AND name NOT GLOB 'sqlite_*' AND name = coalesce(?, name) ORDER BY name",
    only ?? null,
  );
  for (const { name, type, wr, strict } of tables) {
    if (type === 'view' || type === 'virtual')
      details.others.push({ kind: type === 'view' ? type : 'virtual table', name });
    else
      await addTable(session, details, {
        ...(await catalog.definitionOf(name)),
        name,
        strict: strict === 1,
        withoutRowid: wr === 1,
      });
  }
  for (const { name, table } of await all<{ name: string; table: string | null }>(session, TRIGGERS))
    details.others.push({ kind: 'trigger', name, table: table ?? undefined });
  const [pragmas] = await all<Record<string, number>>(
    session,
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
export async function addConstraint(session: Session, { name }: TableName, clause: string): Promise<void> {
  const [{ sql }] = await all<{ sql: string }>(
    session,
    "SELECT sql FROM sqlite_schema WHERE type = 'table' AND name = ?",
    name,
  );
  if (sql.includes(clause)) return;
  const end = sql.lastIndexOf(')');
  await session.call('redefine', name, `${sql.slice(0, end)}, ${clause}${sql.slice(end)}`);
  // A definition that does not parse, or a key without a unique parent, fails here, and is rolled back.
  await session.call('describe', `PRAGMA foreign_key_check(${dialect.quote(name)})`);
}
