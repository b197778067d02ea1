import type { Dialect, TableInfo } from '../../contracts/index.js';
import { findByName, listNames, RowferryError, type TableName } from '../../model/index.js';
import { chunks } from '../../runtime/chunks.js';
import type { Session } from '../connection/session.js';

/** Working tables and stored state start with this, and are never taken for users' tables. */
export const OWN_PREFIX = '_rowferry_';

export const TABLES_PER_REQUEST = 250;

const PART = '"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^."`]+';
const QUALIFIED = new RegExp(`^(?:(${PART})\\.)?(${PART})$`);

function unquote(part: string): string {
  const mark = part.charAt(0);
  return mark === '"' || mark === '`' ? part.slice(1, -1).replaceAll(mark + mark, mark) : part;
}

/** What a name as users type it may mean: a table of exactly that name first, then `schema.table`. */
export function readings(session: Session, table: string, schema: string | undefined): TableName[] {
  const match = schema === undefined ? QUALIFIED.exec(table) : null;
  if (
    !match ||
    (match[1] !== undefined && !session.dialect.schemas) ||
    (match[2] === table && unquote(table) === table)
  ) {
    return [{ schema, name: table }];
  }
  return [{ name: table }, { schema: match[1] && unquote(match[1]), name: unquote(match[2] as string) }];
}

export const storedName = (dialect: Dialect, name: string): string => dialect.storedName?.(name) ?? name;

/** The name under which a new table will be found. */
export const storedTable = (dialect: Dialect, { schema, name }: TableName): TableName => ({
  schema: schema && storedName(dialect, schema),
  name: storedName(dialect, name),
});

export async function describeFirst(session: Session, names: readonly TableName[]): Promise<TableInfo | undefined> {
  for (const name of names) {
    // The database might shorten such a name, and so find another table.
    if (session.dialect.checkName(name.name)) continue;
    const info = await session.call((connection) => connection.describeTable(name));
    if (info) return info;
  }
  return undefined;
}

/** As `describeFirst` for each list of names, in few requests where the connection allows. */
export async function describeEach(
  session: Session,
  lists: readonly (readonly TableName[])[],
): Promise<(TableInfo | undefined)[]> {
  const found: (TableInfo | undefined)[] = lists.map(() => undefined);
  if (!session.connection.describeTables) {
    for (const [i, names] of lists.entries()) found[i] = await describeFirst(session, names);
    return found;
  }
  const valid = lists.map((names) => names.filter(({ name }) => !session.dialect.checkName(name)));
  // A later name is looked up only if the earlier ones are missing, since this user may not be allowed to look there.
  for (let round = 0; ; round++) {
    const open = [...valid.keys()].filter((i) => !found[i] && round < valid[i].length);
    if (open.length === 0) return found;
    for (const some of chunks(open, TABLES_PER_REQUEST)) {
      const tables = await session.call((connection) => connection.describeTables?.(some.map((i) => valid[i][round])));
      for (const [place, i] of some.entries()) found[i] = tables?.[place];
    }
  }
}

export async function listUserTables(session: Session, schema: string | undefined): Promise<TableName[]> {
  const tables = await session.call((connection) => connection.listTables(schema, ''));
  return tables.filter((table) => !table.name.startsWith(OWN_PREFIX));
}

/** Finds a table to read, ignoring case if no name matches exactly. */
export async function requireTable(session: Session, table: string, schema: string | undefined): Promise<TableInfo> {
  const names = readings(session, table, schema);
  const exact = await describeFirst(session, names);
  if (exact) return exact;
  const wanted = names.at(-1) as TableName;
  const tables = await listUserTables(session, wanted.schema);
  const folded = await describeFirst(session, [
    findByName(tables, wanted.name) ?? { ...wanted, name: wanted.name.toLowerCase() },
  ]);
  if (folded) return folded;
  // The snapshot lists it, and its name leads elsewhere by now.
  if (tables.some(({ name }) => name === wanted.name)) throw changedError(wanted.name);
  const others = tables.length > 0 ? ` It has: ${listNames(tables)}.` : '';
  throw new RowferryError(
    'not_found',
    `The source has no table or view "${schema ? `${schema}.` : ''}${table}".${others}`,
  );
}

export const changedError = (name: string): RowferryError =>
  new RowferryError(
    'snapshot_lost',
    `${name} was altered, emptied or replaced, which the source's snapshot does not hide.`,
  );
