import type { NotCarried, Renamed } from '../report.js';
import { findByName } from '../schema/names.js';
import type { TableName } from '../schema/types.js';
import { type ForeignKey, tableKey } from '../sql/catalog.js';
import { type Dialect, type NewTable, quoteAll, quoteTable } from '../sql/dialect.js';
import type { Expression, Index, SchemaDetails, TableDetails } from '../sql/structure.js';
import { designTable } from '../sql/write/new-table.js';
import type { Blueprint } from './blueprint.js';
import { type Carrying, carryColumns } from './carry-columns.js';
import { translateCondition } from './expression.js';
import { Names } from './names.js';

/** Something that is added to a table once its rows are in: by a statement, or as a constraint. */
export type Addition = {
  readonly kind: 'index' | 'check' | 'foreign key' | 'comment';
  readonly table: TableName;
  readonly name: string;
} & ({ readonly sql: string } | { readonly clause: string; readonly check?: string; readonly key?: ForeignKey });

export interface Structure {
  readonly additions: Addition[];
  readonly notCarried: NotCarried[];
  readonly renamed: Renamed[];
}

export const additionSql = (dialect: Dialect, addition: Addition): string =>
  'sql' in addition ? addition.sql : `ALTER TABLE ${quoteTable(dialect, addition.table)} ADD ${addition.clause}`;

const TOO_LATE = 'The target cannot add one to a table that exists.';

const indexScope = (dialect: Dialect, table: string): string =>
  dialect.indexNames === 'schema' ? 'relations' : `indexes ${table}`;

/** Works out what one new table gets after its rows. */
class Additions {
  readonly all: Addition[] = [];
  private readonly table: string;

  constructor(
    private readonly carrying: Carrying,
    private readonly blueprint: Blueprint,
  ) {
    this.table = quoteTable(carrying.dialect, blueprint.name);
  }

  index(index: Index): undefined {
    const { dialect, alike, names } = this.carrying;
    const { name: table, design } = this.blueprint;
    const where = index.where && this.condition(index.where);
    const native = alike ? index.native : undefined;
    if (!native && !index.columns)
      return this.leave('index', index.name, 'It is not an ordinary index on whole columns.');
    if (!native && index.where && !(where && dialect.partialIndexes))
      return this.leave('index', index.name, `The target cannot index only the rows where ${index.where.sql}.`);
    const name = names.take(indexScope(dialect, table.name), table.name, index.name, 'index');
    const base = { kind: 'index', table, name } as const;
    if (native && 'constraint' in native)
      return this.add({ ...base, clause: `CONSTRAINT ${dialect.quote(name)} ${native.constraint}` });
    const parts = index.columns ?? [];
    const typed = parts.map((part) => ({
      name: part.name,
      sql: design?.columns.find(({ column }) => column.name === part.name)?.sql ?? '',
    }));
    const list = dialect.indexColumns(typed, index.unique).map((sql, i) => (parts[i].descending ? `${sql} DESC` : sql));
    const { kind, rest } = native ?? {
      kind: index.unique ? 'UNIQUE' : '',
      rest: `(${list.join(', ')})${where ? ` WHERE ${where}` : ''}`,
    };
    this.add({ ...base, sql: `CREATE ${kind && `${kind} `}INDEX ${dialect.quote(name)} ON ${this.table} ${rest}` });
  }

  check({ name: given, condition }: TableDetails['checks'][number]): undefined {
    if (!this.carrying.dialect.addsConstraints) return this.leave('check', given, TOO_LATE);
    const check = this.condition(condition);
    if (check === undefined) return this.leave('check', given, `${condition.sql} does not translate.`);
    const name = this.constraintName('check', given);
    this.add({
      kind: 'check',
      table: this.blueprint.name,
      name,
      check,
      clause: `CONSTRAINT ${this.carrying.dialect.quote(name)} CHECK (${check})`,
    });
  }

  foreignKey(given: ForeignKey, parent: Blueprint | undefined): undefined {
    const { dialect } = this.carrying;
    if (!parent) return this.leave('foreign key', given.name, `${given.parent.name} is not part of the copy.`);
    if (!dialect.addsConstraints) return this.leave('foreign key', given.name, TOO_LATE);
    if (given.deferral && !dialect.deferrableKeys)
      this.leave('deferral', given.name, 'The target checks the key at once.');
    const name = this.constraintName('foreign key', given.name);
    const parentColumns = given.parentColumns.map(
      (column) => findByName(parent.existing?.columns ?? [], column)?.name ?? column,
    );
    const key = { ...given, name, table: this.blueprint.name, parent: parent.name, parentColumns };
    const clause = [
      `CONSTRAINT ${dialect.quote(name)} FOREIGN KEY (${quoteAll(dialect, key.columns)})`,
      `REFERENCES ${quoteTable(dialect, key.parent)} (${quoteAll(dialect, parentColumns)})`,
      `ON UPDATE ${key.onUpdate} ON DELETE ${key.onDelete}`,
      ...(key.deferral && dialect.deferrableKeys ? [key.deferral] : []),
    ].join(' ');
    this.add({ kind: 'foreign key', table: key.table, name, key, clause });
  }

  comments({ comment, columns }: TableDetails): void {
    const { dialect } = this.carrying;
    const table = this.blueprint.name;
    const sql = comment ? dialect.commentOn(this.table, undefined, comment) : undefined;
    if (sql) this.add({ kind: 'comment', table, name: table.name, sql });
    else if (comment) this.leave('comment', table.name, 'The target has no place for it.');
    for (const [name, details] of columns) {
      const statement = details.comment
        ? dialect.commentOn(this.table, dialect.quote(name), details.comment)
        : undefined;
      if (statement) this.add({ kind: 'comment', table, name, sql: statement });
    }
  }

  private condition(expression: Expression): string | undefined {
    const { alike, dialect } = this.carrying;
    return alike && !expression.dependent
      ? expression.sql
      : translateCondition(expression, this.blueprint.schema.columns, dialect);
  }

  /** Some databases want these unique in a schema. Those of the same kind of database fit as they are. */
  private constraintName(kind: string, wanted: string): string {
    const { name } = this.blueprint.name;
    return this.carrying.names.take(this.carrying.alike ? `constraints ${name}` : 'constraints', name, wanted, kind);
  }

  private add(addition: Addition): undefined {
    this.all.push(addition);
  }

  private leave(kind: string, name: string, reason: string): undefined {
    this.carrying.notCarried.push({ kind, name, table: this.blueprint.name.name, reason });
  }
}

/** Gives each column of a foreign key the type of the column that it refers to, whose values are all that it can have. */
function matchKeyTypes(dialect: Dialect, child: Blueprint, key: ForeignKey, parent: Blueprint): void {
  const design = child.design as NewTable;
  const uncounted = {
    ...parent.schema,
    columns: parent.schema.columns.map((column) => ({ ...column, autoIncrement: false })),
  };
  const theirs = designTable(dialect, parent.name, uncounted, undefined).columns;
  const columns = design.columns.map((entry) => {
    const referred = key.parentColumns[key.columns.indexOf(entry.column.name)];
    const other = theirs.find(({ column }) => column.name === referred);
    const fits = other?.column.type.kind === entry.column.type.kind && !entry.column.type.values;
    // A counter's own clause follows the name of its type.
    return fits
      ? { ...entry, sql: entry.column.autoIncrement ? entry.sql.replace(/^\w+(?: unsigned)?/, other.sql) : other.sql }
      : entry;
  });
  child.design = { ...design, columns };
}

/** Completes the designs of a whole database's new tables, and works out what follows their rows. */
export function carry(
  dialect: Dialect,
  blueprints: readonly Blueprint[],
  source: { readonly dialect: Dialect; readonly details: SchemaDetails },
  target: { readonly tables: readonly TableName[]; readonly details: SchemaDetails },
): Structure {
  const names = new Names(dialect);
  const carrying: Carrying = {
    dialect,
    alike: dialect.name === source.dialect.name,
    names,
    notCarried: [],
    enums: new Map(),
  };
  const fresh = blueprints.filter(({ design }) => design);
  const ours = new Set(fresh.map(({ name }) => name.name));
  for (const name of [...ours, ...[...target.tables, ...target.details.others].map((each) => each.name)])
    names.reserve('relations', name);
  for (const [table, { indexes }] of target.details.tables)
    for (const { name } of ours.has(table) ? [] : indexes) names.reserve(indexScope(dialect, table), name);

  const byName = new Map(
    blueprints.map((blueprint) => [blueprint.selected.table && tableKey(blueprint.selected.table.name), blueprint]),
  );
  const parentOf = ({ parent }: ForeignKey): Blueprint | undefined => byName.get(tableKey(parent));
  const additions = fresh.flatMap((blueprint) => {
    const { name, foreignKeys = [] } = blueprint.selected.table ?? {};
    const details = source.details.of(name?.name as string);
    for (const key of dialect.keysNeedOneType && !carrying.alike ? foreignKeys : []) {
      const parent = parentOf(key);
      if (parent?.design) matchKeyTypes(dialect, blueprint, key, parent);
    }
    blueprint.design = carryColumns(carrying, blueprint, details);
    const own = new Additions(carrying, blueprint);
    for (const index of details.indexes) own.index(index);
    for (const check of details.checks) own.check(check);
    for (const key of foreignKeys) own.foreignKey(key, parentOf(key));
    own.comments(details);
    return own.all;
  });

  const copied = new Set(fresh.map(({ selected }) => selected.table?.name.name));
  const others = source.details.others.filter(
    ({ table }) => fresh.length > 0 && (table === undefined || copied.has(table)),
  );
  const declared = carrying.alike
    ? []
    : fresh.flatMap(({ schema }) => schema.columns.map(({ native }) => native?.sql ?? ''));
  const collations = new Set(
    declared.flatMap((sql) => / COLLATE "?(\w+)/.exec(sql)?.[1] ?? []).filter((name) => !name.endsWith('_bin')),
  );
  const reason = 'Text is compared as the target does it, so that keys which differ stay different.';
  return {
    additions,
    notCarried: [
      ...carrying.notCarried,
      ...[...collations].map((name) => ({ kind: 'collation', name, reason })),
      ...others,
    ],
    renamed: names.renamed,
  };
}
