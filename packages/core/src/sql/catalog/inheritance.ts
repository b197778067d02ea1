import { type Dialect, sameTable, type TableInfo } from '../../contracts/index.js';
import { advise, namesOf, option, RowferryError, type TableName } from '../../model/index.js';
import type { Session } from '../connection/session.js';
import { quoteTable } from '../dialect/fragments.js';
import { hasRows } from './has-rows.js';

// A table stands for its own rows and those of its heirs, except for the heirs that the same job deals with by name.

/** Those of a table's heirs that are in a list. A name without a schema is in that of the table. */
export function heirsAmong({ name: own, heirs = [] }: TableInfo, tables: readonly TableName[] = []): TableName[] {
  return heirs.filter((heir) => tables.some(({ schema = own.schema, name }) => sameTable(heir, { schema, name })));
}

/** A table, and the heirs whose rows are not meant. */
interface Scope {
  readonly table: TableInfo;
  readonly withoutHeirs?: readonly TableName[];
}

function conditionsOf(dialect: Dialect, { table, withoutHeirs }: Scope, prefix: string): string[] {
  const omitted = heirsAmong(table, withoutHeirs).map((heir) => quoteTable(dialect, heir));
  return dialect.inheritance && omitted.length > 0 ? [dialect.inheritance.notIn(omitted, prefix)] : [];
}

/** What follows FROM, and the conditions, to read the rows that are meant. */
export function rowsToRead(dialect: Dialect, scope: Scope): { from: string; conditions: string[] } {
  const { table, withoutHeirs } = scope;
  const from = quoteTable(dialect, table.name);
  return dialect.inheritance && heirsAmong(table, withoutHeirs).length === table.heirs?.length
    ? { from: dialect.inheritance.only(from), conditions: [] }
    : { from, conditions: conditionsOf(dialect, scope, '') };
}

/** Narrows a condition on a target, whose alias is `t`, to the rows that are meant. */
export const amongOwnRows = (dialect: Dialect, scope: Scope, condition: string): string =>
  [condition, ...conditionsOf(dialect, scope, 't.')].join(' AND ');

/** Deletes the rows that are meant. */
export function deleteOwnRowsSql(dialect: Dialect, scope: Scope): string {
  const { from, conditions } = rowsToRead(dialect, scope);
  return [`DELETE FROM ${from}`, ...conditions].join(' WHERE ');
}

/** A replace would empty the heirs that the job does not name, and unless rows are routed, put nothing back there. */
export async function refuseEmptyingHeirs(session: Session, target: Scope & { readonly label: string }): Promise<void> {
  const { table, withoutHeirs, label } = target;
  const { dialect } = session;
  if (!table.heirs || table.routing) return;
  const named = heirsAmong(table, withoutHeirs);
  const others = table.heirs.filter((heir) => !named.includes(heir));
  const [condition] = conditionsOf(dialect, { table, withoutHeirs: others }, '');
  if (!condition) return;
  if (!(await hasRows(session, table.name, `NOT (${condition})`))) return;
  const heirs = namesOf(others).join(', ');
  const problem = `Cannot replace the rows of ${label}: that would also delete those of ${heirs}, inheriting from it`;
  throw new RowferryError(
    'schema',
    advise`${problem}. Copy these tables together, or use ${option('mode', 'upsert')}.`,
  );
}
