import type { Dialect, ForeignKey, NewTable, SchemaDetails } from '../../contracts/index.js';
import { type Column, covers, findByName, type LogicalType, meantType, namesOf } from '../../model/index.js';
import { designTable } from '../../sql/ddl/new-table.js';
import { parseType } from '../../sql/dialect/define.js';
import { chooseType, findMapping, logicalType } from '../../sql/dialect/type-table.js';
import type { TableSpec } from '../table-spec.js';

interface Link {
  readonly child: TableSpec;
  readonly key: ForeignKey;
  readonly parent: TableSpec;
}

/** Columns that foreign keys tie together, and that all get one type. */
interface Family {
  readonly members: Column[];
  /** That of the column which the others refer to, whose values are all that they can have. */
  type: LogicalType;
  /** Set if that column exists in the target. */
  readonly native: Column['native'];
}

/** The length in a type such as `varchar(40)`. */
export function createdLength(dialect: Dialect, sql: string): number | undefined {
  const { name, numbers } = parseType(dialect, sql);
  const line = numbers.length === 1 ? findMapping(dialect.types, name) : undefined;
  return line && logicalType(line, numbers).length;
}

const columnOf = ({ design, schema, existing }: TableSpec, name: string): Column | undefined =>
  findByName(design || !existing ? schema.columns : existing.columns, name);

/** Each column of a key with the one that it refers to. */
const pairsOf = ({ child, key, parent }: Link): [Column | undefined, Column | undefined][] =>
  key.columns.map((name, i) => [columnOf(child, name), columnOf(parent, key.parentColumns[i] ?? '')]);

const sameKind = (a: Column, b: Column): boolean => meantType(a).kind === meantType(b).kind;

/** The column of a foreign key that cannot be given the type of the one that it refers to. */
export function mismatchedColumn(child: TableSpec, key: ForeignKey, parent: TableSpec): string | undefined {
  // An existing column may hold one kind of value as another, such as a UUID as text.
  if (!parent.design) return undefined;
  const whole = (column: Column): boolean => ['boolean', 'integer'].includes(meantType(column).kind);
  const spelled = (column: Column): boolean => ['text', 'uuid'].includes(meantType(column).kind);
  return pairsOf({ child, key, parent }).find(
    (pair) =>
      pair[0] &&
      pair[1] &&
      !sameKind(pair[0], pair[1]) &&
      ![whole, spelled].some((like) => (pair as Column[]).every(like)),
  )?.[0]?.name;
}

function familiesOf(links: readonly Link[]): Map<Column, Family> {
  const families = new Map<Column, Family>();
  for (const link of links) {
    for (const [own, referred] of pairsOf(link)) {
      if (!own || !referred || !sameKind(own, referred) || own.type.values || referred.type.values) continue;
      const native = link.parent.design ? undefined : referred.native;
      const theirs = families.get(referred) ?? { members: [referred], type: meantType(referred), native };
      const ours = families.get(own);
      families.set(referred, theirs);
      if (ours === theirs) continue;
      // Another parent's values have to fit too, and so do those of the type that a cast asks for.
      const cast = Object.hasOwn(link.child.conversions.cast ?? {}, own.name);
      const rival = ours && ours.members[0] !== own ? ours.type : cast ? meantType(own) : undefined;
      if (rival && !theirs.native && !covers(theirs.type, rival) && covers(rival, theirs.type)) theirs.type = rival;
      for (const member of ours?.members ?? [own]) {
        theirs.members.push(member);
        families.set(member, theirs);
      }
    }
  }
  return families;
}

/** Shortens the strings of a key as the target would in a primary key, and with them all that they are tied to. */
function fitKey(dialect: Dialect, families: Map<Column, Family>, table: TableSpec, key: readonly string[]): void {
  const parts = key.flatMap((name) => columnOf(table, name) ?? []);
  if (
    !table.design ||
    !parts.some((part) => ['text', 'binary'].includes((families.get(part)?.type ?? meantType(part)).kind))
  )
    return;
  const columns = parts.map((part) => ({
    name: part.name,
    type: families.get(part)?.type ?? meantType(part),
    nullable: false,
  }));
  const fitted = designTable(dialect, table.name, { columns }, namesOf(parts)).columns;
  for (const [i, part] of parts.entries()) {
    const length = createdLength(dialect, fitted[i].sql);
    if (length === undefined || length >= (columns[i].type.length ?? Infinity)) continue;
    const family = families.get(part) ?? { members: [part], type: columns[i].type, native: undefined };
    family.type = { ...family.type, length };
    families.set(part, family);
  }
}

/** The columns of each unique index that another kind of database can have. A cast has the last word on a type. */
function uniqueKeysOf({ selected, conversions }: TableSpec, source: SchemaDetails): string[][] {
  return source
    .of(selected.table?.name.name as string)
    .indexes.flatMap(({ unique, columns, where }) => (unique && columns && !where ? [namesOf(columns)] : []))
    .filter((key) => !key.some((name) => Object.hasOwn(conversions.cast ?? {}, name)));
}

function giveOneType(
  dialect: Dialect,
  fresh: readonly TableSpec[],
  links: readonly Link[],
  source: SchemaDetails,
): void {
  const families = familiesOf(links);
  for (const { child, key, parent } of links) {
    fitKey(dialect, families, parent, key.parentColumns);
    fitKey(dialect, families, child, key.columns);
  }
  for (const table of fresh) {
    const unique = dialect.sizesUniqueKeys ? uniqueKeysOf(table, source) : [];
    for (const key of [table.design?.key ?? [], ...unique]) fitKey(dialect, families, table, key);
  }
  for (const table of fresh.filter(({ schema }) => schema.columns.some((column) => families.has(column)))) {
    const columns = table.schema.columns.map((column): Column => {
      const family = families.get(column);
      if (!family) return column;
      const { sql, line } = chooseType(dialect.types, family.type);
      // With a native type, a column is left as it is when the row is made to fit.
      const native = family.native ?? { dialect: dialect.name, name: line.native[0] ?? '*', sql };
      // A type that the target shares with a related kind of database is the dialect's to keep.
      const plain = !family.native && !['integer', 'decimal', 'text', 'binary'].includes(family.type.kind);
      return { ...column, type: family.type, portable: undefined, native: plain ? family.members[0].native : native };
    });
    table.design = designTable(dialect, table.name, { ...table.schema, columns }, table.design?.key);
  }
}

/** A counter may get a narrower type than its source's, and the columns that refer to it follow. Says whether any did. */
function followCounters(link: Link, followers: Set<Column>): boolean {
  const design = link.child.design as NewTable;
  const pairs = pairsOf(link);
  const before = followers.size;
  const columns = design.columns.map((entry) => {
    const [own, referred] = pairs.find(([column]) => column?.name === entry.column.name) ?? [];
    const theirs = link.parent.design?.columns.find(({ column }) => column.name === referred?.name);
    const widest = [own, referred].every((column) => column?.type.unsigned && (column.type.bits ?? 64) === 64);
    if (!widest || !theirs || !(theirs.column.autoIncrement || followers.has(referred as Column))) return entry;
    followers.add(own as Column);
    return { ...entry, sql: theirs.sql };
  });
  link.child.design = { ...design, columns };
  return followers.size > before;
}

/** Settles the types of the columns that the foreign keys of new tables tie together, in another kind of database. */
export function matchKeyTypes(
  dialect: Dialect,
  fresh: readonly TableSpec[],
  parentOf: (key: ForeignKey) => TableSpec | undefined,
  source: SchemaDetails,
): void {
  const links = fresh.flatMap((child) =>
    (child.selected.table?.foreignKeys ?? []).flatMap((key) => {
      const parent = parentOf(key);
      return parent ? [{ child, key, parent }] : [];
    }),
  );
  if (dialect.keysNeedOneType) {
    giveOneType(dialect, fresh, links, source);
    return;
  }
  const followers = new Set<Column>();
  while (links.filter((link) => followCounters(link, followers)).length > 0);
}
