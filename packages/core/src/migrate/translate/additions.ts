import type {
  Dialect,
  Expression,
  ForeignKey,
  Index,
  KeyDetails,
  Property,
  ReferentialAction,
  TableDetails,
} from '../../contracts/index.js';
import { findByName, mentions, type TableName } from '../../model/index.js';
import { quoteAll, quoteTable } from '../../sql/dialect/fragments.js';
import type { TableSpec } from '../table-spec.js';
import { translateCondition } from './conditions.js';
import { mismatchedColumn } from './key-types.js';
import { clausesOf, NO_CHECKS, type Translation, takesProperty, translateProperties } from './translation.js';

/** Something that is added to a table once its rows are in: by a statement, or as a constraint. */
export type Addition = {
  /** `index`, `check`, `foreign key`, `comment`, or the kind of a property. */
  readonly kind: string;
  /** It is a foreign key or has to follow one, and so waits for the indexes of all tables. */
  readonly last?: boolean;
  /** The index or constraint whose property it is. */
  readonly of?: Addition;
  readonly table: TableName;
  readonly name: string;
} & ({ readonly sql: string } | { readonly clause: string; readonly check?: string; readonly key?: ForeignKey });

export const additionSql = (dialect: Dialect, addition: Addition): string =>
  'sql' in addition ? addition.sql : `ALTER TABLE ${quoteTable(dialect, addition.table)} ADD ${addition.clause}`;

const TOO_LATE = 'The target cannot add one to a table that exists.';

export const indexScope = (dialect: Dialect, table: string): string =>
  dialect.indexNames === 'schema' ? 'relations' : `indexes ${table}`;

/** Works out what one new table gets after its rows. */
export class Additions {
  readonly all: Addition[] = [];
  private readonly table: string;

  constructor(
    private readonly translation: Translation,
    private readonly spec: TableSpec,
  ) {
    this.table = quoteTable(translation.dialect, spec.name);
  }

  /** Adds the statements of those of an owner's properties that the target gets. */
  statements(name: string, properties: readonly Property[] = [], of?: Addition): void {
    const owner = this.translation.dialect.quote(name);
    for (const { kind, statement } of properties.filter((property) => takesProperty(this.translation, property)))
      if (statement)
        this.all.push({
          kind,
          of,
          last: of?.last,
          table: this.spec.name,
          name,
          sql: statement(this.table, owner),
        });
  }

  index(index: Index): undefined {
    const { dialect, alike, names } = this.translation;
    if (this.lacksEssential('index', index.name, index.properties)) return;
    const { name: table, design } = this.spec;
    const where = index.where && this.condition(index.where);
    const lacking = alike && index.native && 'rest' in index.native ? dialect.lacks?.(index.native.rest) : undefined;
    const native = alike && !lacking ? index.native : undefined;
    if (!native && !index.columns)
      return this.leave('index', index.name, lacking ?? 'It is not an ordinary index on whole columns.');
    if (!native && index.where && !(where && dialect.partialIndexes))
      return this.leave('index', index.name, `The target cannot index only the rows where ${index.where.sql}.`);
    const name = names.take(indexScope(dialect, table.name), table.name, index.name, 'index');
    const base = { kind: 'index', table, name } as const;
    if (native && 'constraint' in native)
      return this.add({ ...base, clause: `CONSTRAINT ${dialect.quote(name)} ${native.constraint}` }, index.properties);
    const parts = index.columns ?? [];
    if (lacking) this.leave('index option', name, lacking);
    else if (!native && dialect.descendingIndexes === false && parts.some((part) => part.descending))
      this.leave('descending order', name, 'The target keeps every index in ascending order.');
    const typed = parts.map((part) => ({
      name: part.name,
      sql: design?.columns.find(({ column }) => column.name === part.name)?.sql ?? '',
    }));
    const list = dialect.indexColumns(typed, index.unique).map((sql, i) => (parts[i].descending ? `${sql} DESC` : sql));
    const { kind, rest } = native ?? {
      kind: index.unique ? 'UNIQUE' : '',
      rest: `(${list.join(', ')})${where ? ` WHERE ${where}` : ''}`,
    };
    const sql = `CREATE ${kind && `${kind} `}INDEX ${dialect.quote(name)} ON ${this.table} ${rest}`;
    this.add({ ...base, sql }, index.properties);
  }

  check({ name: given, condition, properties }: TableDetails['checks'][number]): undefined {
    const { dialect } = this.translation;
    if (!dialect.addsConstraints) return this.leave('check', given, TOO_LATE);
    if (dialect.enforcesChecks === false) return this.leave('check', given, NO_CHECKS);
    if (this.lacksEssential('check', given, properties)) return;
    const check = this.condition(condition);
    if (check === undefined) return this.leave('check', given, `${condition.sql} does not translate.`);
    const name = this.constraintName('check', given);
    const clause = `CONSTRAINT ${dialect.quote(name)} CHECK (${check})`;
    this.add({ kind: 'check', last: dialect.checksAfterKeys, table: this.spec.name, name, check, clause }, properties);
  }

  foreignKey(given: ForeignKey, parent: TableSpec | undefined, details: KeyDetails = {}): undefined {
    const { dialect, alike } = this.translation;
    if (!parent) return this.leave('foreign key', given.name, `${given.parent.name} is not part of the copy.`);
    if (!dialect.addsConstraints) return this.leave('foreign key', given.name, TOO_LATE);
    if (this.lacksEssential('foreign key', given.name, details.properties)) return;
    const mismatched = dialect.keysNeedOneType && !alike && mismatchedColumn(this.spec, given, parent);
    if (mismatched)
      return this.leave(
        'foreign key',
        given.name,
        `${mismatched} is of another type than the column that it refers to.`,
      );
    const action = (wanted: ReferentialAction): ReferentialAction =>
      wanted === 'SET DEFAULT' && dialect.setDefaultAction === false ? 'NO ACTION' : wanted;
    const [onUpdate, onDelete] = [action(given.onUpdate), action(given.onDelete)];
    if (onUpdate !== given.onUpdate || onDelete !== given.onDelete)
      this.leave('action', given.name, 'The target has no SET DEFAULT, and refuses the change instead.');
    if (given.deferral && !dialect.deferrableKeys)
      this.leave('deferral', given.name, 'The target checks the key at once.');
    const name = this.constraintName('foreign key', given.name);
    const parentColumns = given.parentColumns.map(
      (column) => findByName(parent.existing?.columns ?? [], column)?.name ?? column,
    );
    const key = { ...given, name, table: this.spec.name, parent: parent.name, parentColumns };
    const deferral = key.deferral && dialect.deferrableKeys ? ` ${key.deferral}` : '';
    const rest = (alike ? details.native : undefined) ?? `ON UPDATE ${onUpdate} ON DELETE ${onDelete}${deferral}`;
    const clause = [
      `CONSTRAINT ${dialect.quote(name)} FOREIGN KEY (${quoteAll(dialect, key.columns)})`,
      `REFERENCES ${quoteTable(dialect, key.parent)} (${quoteAll(dialect, parentColumns)})`,
      rest,
    ].join(' ');
    this.add({ kind: 'foreign key', last: true, table: key.table, name, key, clause }, details.properties);
  }

  comments({ comment, columns }: TableDetails): void {
    const { dialect } = this.translation;
    const table = this.spec.name;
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
    const { alike, dialect } = this.translation;
    const onCast = Object.keys(this.spec.conversions.cast ?? {}).some((name) => mentions(expression.sql, name));
    return alike && !expression.dependent && !onCast
      ? expression.sql
      : translateCondition(expression, this.spec.schema.columns, dialect);
  }

  /** Some databases want these unique in a schema. Those of the same kind of database fit as they are. */
  private constraintName(kind: string, wanted: string): string {
    const { name } = this.spec.name;
    return this.translation.names.take(
      this.translation.alike ? `constraints ${name}` : 'constraints',
      name,
      wanted,
      kind,
    );
  }

  /** Adds an object with its properties. */
  private add(addition: Addition, given?: readonly Property[]): undefined {
    const { table, name } = addition;
    const properties = translateProperties(this.translation, { table: table.name, name }, given);
    const ending = (sql: string): string => [sql, ...clausesOf(properties)].join(' ');
    const whole =
      'sql' in addition ? { ...addition, sql: ending(addition.sql) } : { ...addition, clause: ending(addition.clause) };
    this.all.push(whole);
    this.statements(name, properties, whole);
  }

  /** Lists an object that the target must not get. */
  private lacksEssential(kind: string, name: string, properties: readonly Property[] = []): boolean {
    const essential = properties.find((property) => property.essential && !takesProperty(this.translation, property));
    if (essential) this.leave(kind, name, essential.reason ?? `The target has no ${essential.kind}.`);
    return essential !== undefined;
  }

  private leave(kind: string, name: string, reason: string): undefined {
    this.translation.notCarried.push({ kind, name, table: this.spec.name.name, reason });
  }
}
