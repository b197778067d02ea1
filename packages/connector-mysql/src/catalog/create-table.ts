import type { ReferentialAction } from '@rowferry/core/connector';
import { itemsOf, NAME, nameOf, termsOf, textOf, unversioned } from '../dialect/sql-text.js';

export interface ColumnDefinition {
  readonly name: string;
  /** With its character set and collation, where they are not the table's. */
  readonly type: string;
  readonly default?: string;
  readonly onUpdate?: string;
  readonly comment?: string;
  /** What follows GENERATED ALWAYS AS. */
  readonly generated?: string;
  readonly autoIncrement?: boolean;
  /** Every other clause but NULL and NOT NULL, such as `INVISIBLE` or `SRID 4326`. */
  readonly clauses: readonly string[];
}

export interface IndexDefinition {
  readonly name: string;
  /** PRIMARY, UNIQUE, FULLTEXT and so on, or empty. */
  readonly kind: string;
  /** A part without a column is an expression. */
  readonly parts: readonly { readonly column?: string; readonly prefix?: boolean; readonly descending?: boolean }[];
  /** The list of parts in SQL. */
  readonly list: string;
  /** The terms that follow the list. */
  readonly options: readonly string[];
}

export interface KeyDefinition {
  readonly name: string;
  readonly columns: readonly string[];
  readonly parent: { readonly schema?: string; readonly name: string };
  readonly parentColumns: readonly string[];
  /** Left out where the server's default holds. */
  readonly onDelete?: ReferentialAction;
  readonly onUpdate?: ReferentialAction;
}

export interface CheckDefinition {
  readonly name: string;
  readonly condition: string;
  /** MariaDB declares it with the column of that name. */
  readonly inColumn?: boolean;
  readonly notEnforced?: boolean;
}

/** All that CREATE TABLE says. */
export interface TableDefinition {
  readonly columns: ColumnDefinition[];
  /** The primary key is among them. */
  readonly indexes: IndexDefinition[];
  readonly foreignKeys: KeyDefinition[];
  readonly checks: CheckDefinition[];
  /** MariaDB's periods of time, each with its two columns. */
  readonly periods: Map<string, string[]>;
  /** By their names in upper case, with their values in SQL. */
  readonly options: Map<string, string>;
  /** The lines of the body that are none of these. */
  readonly unknown: string[];
  /** It is only what information_schema shows to a user who may not see the whole table. */
  readonly partial?: boolean;
}

const STARTS_CLAUSE =
  /^(?:GENERATED|NOT|NULL|DEFAULT|ON|AUTO_INCREMENT|COMMENT|CHECK|INVISIBLE|SRID|STORAGE|COLUMN_FORMAT|WITH|WITHOUT|\w*ENGINE_ATTRIBUTE)$|^(?:\w+|`[^`]*`)=/;

function clausesOf(terms: readonly string[]): string[][] {
  const clauses: string[][] = [];
  for (const term of terms) {
    const last = clauses.at(-1);
    const awaited = last?.length === 1 && ['NOT', 'DEFAULT'].includes(last[0]);
    if (last && (awaited || !STARTS_CLAUSE.test(term))) last.push(term);
    else clauses.push([term]);
  }
  return clauses;
}

function addColumn(table: TableDefinition, [quoted, ...terms]: string[]): void {
  const name = nameOf(quoted);
  const [type, ...clauses] = clausesOf(terms);
  const take = (start: string): string | undefined => {
    const place = clauses.findIndex((clause) => `${clause.join(' ')} `.startsWith(`${start} `));
    return place < 0
      ? undefined
      : clauses
          .splice(place, 1)[0]
          .join(' ')
          .slice(start.length + 1);
  };
  const [check, comment] = [take('CHECK'), take('COMMENT')];
  if (check) table.checks.push({ name, condition: check.slice(1, -1), inColumn: true });
  take('NULL');
  take('NOT NULL');
  table.columns.push({
    name,
    type: type.join(' '),
    default: take('DEFAULT'),
    onUpdate: take('ON UPDATE'),
    comment: comment && textOf(comment),
    generated: take('GENERATED ALWAYS AS'),
    autoIncrement: take('AUTO_INCREMENT') !== undefined,
    clauses: clauses.map((clause) => clause.join(' ')),
  });
}

const INDEX_PART = new RegExp(`^(${NAME.source})(\\(\\d+\\))?`);

function addIndex(table: TableDefinition, kind: string, name: string, [list, ...options]: string[]): void {
  const parts = itemsOf(list).flatMap((item): IndexDefinition['parts'] => {
    const [, quoted, prefix] = INDEX_PART.exec(item) ?? [];
    const column = quoted && nameOf(quoted);
    const period = item.endsWith(' WITHOUT OVERLAPS') && table.periods.get(column);
    if (period) return period.toReversed().map((end) => ({ column: end }));
    return [{ column, prefix: prefix !== undefined, descending: item.endsWith(' DESC') }];
  });
  table.indexes.push({ name, kind, parts, list, options });
}

function addForeignKey(table: TableDefinition, name: string, [columns, , parent, ...rest]: string[]): void {
  const [first, second] = (parent.match(new RegExp(NAME, 'g')) ?? []).map(nameOf);
  const actions = rest.slice(1).join(' ');
  const action = (event: string): ReferentialAction | undefined =>
    new RegExp(`ON ${event} (NO ACTION|SET \\w+|\\w+)`).exec(actions)?.[1] as ReferentialAction | undefined;
  table.foreignKeys.push({
    name,
    columns: itemsOf(columns).map(nameOf),
    parent: second === undefined ? { name: first } : { schema: first, name: second },
    parentColumns: itemsOf(rest[0]).map(nameOf),
    onDelete: action('DELETE'),
    onUpdate: action('UPDATE'),
  });
}

function addLine(table: TableDefinition, line: string): void {
  const terms = termsOf(line);
  const [first, second, third, fourth] = terms;
  if (first.startsWith('`')) addColumn(table, terms);
  else if (first === 'PRIMARY') addIndex(table, first, first, terms.slice(2));
  else if (first === 'KEY') addIndex(table, '', nameOf(second), terms.slice(2));
  else if (second === 'KEY') addIndex(table, first, nameOf(third), terms.slice(3));
  else if (third === 'FOREIGN') addForeignKey(table, nameOf(second), terms.slice(4));
  else if (third === 'CHECK')
    table.checks.push({ name: nameOf(second), condition: fourth.slice(1, -1), notEnforced: terms[4] === 'NOT' });
  else if (first === 'PERIOD')
    table.periods.set(third.startsWith('`') ? nameOf(third) : third, itemsOf(fourth).map(nameOf));
  else table.unknown.push(line);
}

/** The options up to the partitioning, which comes last. Those that have no `=` are named by their first word. */
function optionsOf(terms: string[]): Map<string, string> {
  const options = new Map<string, string>();
  for (let term = terms.shift(); term !== undefined && term !== 'PARTITION'; term = terms.shift()) {
    if (['DEFAULT', 'WITH', 'SYSTEM', 'VERSIONING'].includes(term)) continue;
    if (term === 'DATA' || term === 'INDEX') term += ` ${terms.shift()}`;
    const [, name, value] = /^([^=]*)(?:=(.*))?$/s.exec(term) as string[];
    options.set(name.replaceAll('`', '').toUpperCase(), value ?? terms.shift() ?? '');
  }
  return options;
}

export const emptyDefinition = (options: Map<string, string>): TableDefinition => ({
  columns: [],
  indexes: [],
  foreignKeys: [],
  checks: [],
  periods: new Map(),
  options,
  unknown: [],
});

/** Reads the output of SHOW CREATE TABLE, of any version of MySQL or MariaDB, with names quoted in backticks. */
export function parseCreateTable(sql: string): TableDefinition {
  const terms = termsOf(unversioned(sql));
  const body = terms.findIndex((term) => term.startsWith('('));
  const table = emptyDefinition(optionsOf(terms.slice(body + 1)));
  for (const line of itemsOf(terms[body])) addLine(table, line);
  return table;
}
