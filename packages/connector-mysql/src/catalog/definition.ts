import type { Cell, ReferentialAction } from '@rowferry/core/connector';
import { type Ask, optional } from '../connection/session.js';
import { diagnose, type MysqlError } from '../dialect/diagnose.js';
import { literal, quote } from '../dialect/dialect.js';
import type { Server } from '../dialect/server.js';
import type { ColumnDefinition, IndexDefinition, KeyDefinition, TableDefinition } from './create-table.js';
import { emptyDefinition, parseCreateTable } from './create-table.js';
import { LOST } from './garbled.js';
import { about, qualified, type StoredName, TABLES_PER_REQUEST } from './stored-name.js';

const NO_SUCH_TABLE = 1146;

/**
 * A table's definition, or undefined if the table is gone. It comes from SHOW CREATE TABLE, which any right on the
 * whole table allows, since information_schema hides checks and the actions of keys from a user who may only read.
 */
async function readDefinition(ask: Ask, server: Server, table: StoredName): Promise<TableDefinition | undefined> {
  const show = async (): Promise<string> => (await ask(`SHOW CREATE TABLE ${qualified(table)}`))[0][1] as string;
  try {
    const sql = await show();
    if (server.flavour === 'mariadb' || !sql.includes('?')) return parseCreateTable(sql);
    // MySQL has the strings of an expression intact until it converts the result.
    await ask('SET character_set_results = binary');
    return parseCreateTable(await show().finally(() => ask('SET character_set_results = utf8mb4')));
  } catch (error) {
    if ((error as MysqlError).errno === NO_SUCH_TABLE) return undefined;
    if (diagnose(error).kind !== 'privilege') throw error;
    return partialDefinition(ask, server, table);
  }
}

/** As `readDefinition` for each. MariaDB runs several statements as a block, which gives a result for each. */
export async function readDefinitions(
  ask: Ask,
  server: Server,
  tables: readonly StoredName[],
): Promise<(TableDefinition | undefined)[]> {
  const definitions: (TableDefinition | undefined)[] = [];
  for (let at = 0; at < tables.length; at += TABLES_PER_REQUEST) {
    const some = tables.slice(at, at + TABLES_PER_REQUEST);
    const block = `BEGIN NOT ATOMIC ${some.map((table) => `SHOW CREATE TABLE ${qualified(table)};`).join(' ')} END`;
    const together = server.flavour === 'mariadb' && some.length > 1;
    const results = together ? ((await ask(block).catch(optional)) as string[][][] | undefined) : undefined;
    for (const [i, table] of some.entries())
      definitions.push(results ? parseCreateTable(results[i][0][1]) : await readDefinition(ask, server, table));
  }
  return definitions;
}

/** Groups rows by their first cell. */
function grouped(rows: Cell[][]): string[][][] {
  const groups = new Map<Cell, Cell[][]>();
  for (const row of rows) groups.set(row[0], [...(groups.get(row[0]) ?? []), row]);
  return [...groups.values()] as string[][][];
}

/** A default of information_schema in SQL. It is `LOST` where that view may have garbled an expression. */
function defaultOf(given: string | null, type: string, extra: string, server: Server): string | undefined {
  const computed = extra.includes('DEFAULT_GENERATED');
  if (given === null) return computed ? `(${LOST})` : undefined;
  if (server.flavour === 'mariadb') {
    const constant = given.startsWith("'") && !/^\w*(?:text|blob)/.test(type);
    return constant ? given : given.replaceAll('?', LOST);
  }
  if (/^(?:datetime|timestamp)/.test(type) && /^current_timestamp/i.test(given)) return given;
  if (computed) return `(${given.replace(/\\(.)/gs, '$1').replace(/[^ -~]/g, LOST)})`;
  // A binary default is cut at its first odd byte, so even an empty one has to be looked up.
  if (/^(?:var)?binary/.test(type)) return "'?'";
  return type.startsWith('bit') ? given : literal(given);
}

async function visibleColumns(ask: Ask, server: Server, table: StoredName): Promise<ColumnDefinition[]> {
  const rows = await ask(
    `SELECT COLUMN_NAME, COLUMN_TYPE, COLUMN_COMMENT, COLUMN_DEFAULT, EXTRA
     FROM information_schema.COLUMNS WHERE ${about(table)} ORDER BY ORDINAL_POSITION`,
  );
  return (rows as string[][]).map(([name, type, comment, fallback, extra]) => ({
    name,
    type,
    default: defaultOf(fallback, type, extra, server),
    onUpdate: /on update (\w+(?:\(\d?\))?)/i.exec(extra)?.[1],
    comment,
    autoIncrement: /auto_increment/i.test(extra),
    clauses: extra.includes('INVISIBLE') ? ['INVISIBLE'] : [],
  }));
}

/** Invisible ones come last, since the first unique index may stand in for a primary key, which has to be visible. */
async function visibleIndexes(ask: Ask, server: Server, table: StoredName): Promise<IndexDefinition[]> {
  const unused =
    server.flavour === 'mariadb' ? "IF(IGNORED = 'YES', 'IGNORED', '')" : "IF(IS_VISIBLE = 'NO', 'INVISIBLE', '')";
  const rows = await ask(
    `SELECT INDEX_NAME, NON_UNIQUE, INDEX_TYPE, INDEX_COMMENT, ${server.invisibleIndexes ? unused : "''"}, COLUMN_NAME, SUB_PART, COLLATION
     FROM information_schema.STATISTICS WHERE ${about(table)} ORDER BY 5, SEQ_IN_INDEX`,
  );
  return grouped(rows).map((index) => {
    const [[name, plain, type, comment, invisible]] = index;
    const special = type === 'FULLTEXT' || type === 'SPATIAL';
    const parts = index.map(([, , , , , column, length, order]) => ({
      column: column ?? undefined,
      prefix: length !== null && !special,
      descending: order === 'D',
      sql: `${quote(column ?? '')}${length && !special ? `(${length})` : ''}${order === 'D' ? ' DESC' : ''}`,
    }));
    return {
      name,
      kind: special ? type : name === 'PRIMARY' ? name : plain === '0' ? 'UNIQUE' : '',
      parts,
      list: `(${parts.map((part) => part.sql).join()})`,
      options: [...(comment ? ['COMMENT', literal(comment)] : []), ...(invisible ? [invisible] : [])],
    };
  });
}

/** A key whose actions are hidden is left out, since a guess at them would be taken for the truth. */
async function visibleKeys(ask: Ask, server: Server, table: StoredName): Promise<KeyDefinition[]> {
  const rows = await ask(
    `SELECT CONSTRAINT_NAME, COLUMN_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME, REFERENCED_COLUMN_NAME
     FROM information_schema.KEY_COLUMN_USAGE WHERE ${about(table)} AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`,
  );
  const rules = await ask(
    `SELECT CONSTRAINT_NAME, UPDATE_RULE, DELETE_RULE FROM information_schema.REFERENTIAL_CONSTRAINTS
     WHERE ${about(table, 'CONSTRAINT_SCHEMA')}`,
  );
  return grouped(rows).flatMap((parts) => {
    const [name, , schema, parent] = parts[0];
    const rule = rules.find(([owner]) => owner === name);
    if (!rule) return [];
    const [, onUpdate, onDelete] = rule.map((action) =>
      action === defaultAction(server) ? undefined : (action as ReferentialAction),
    );
    const [columns, parentColumns] = [1, 4].map((cell) => parts.map((part) => part[cell]));
    return { name, columns, parent: { schema, name: parent }, parentColumns, onUpdate, onDelete };
  });
}

/** What the server calls the action of a foreign key that declares none. */
export const defaultAction = (server: Server): ReferentialAction => (server.dataDictionary ? 'NO ACTION' : 'RESTRICT');

/** For a user who has rights on single columns only. */
async function partialDefinition(ask: Ask, server: Server, table: StoredName): Promise<TableDefinition | undefined> {
  const [facts] = await ask(
    `SELECT ENGINE, TABLE_COMMENT, AUTO_INCREMENT FROM information_schema.TABLES WHERE ${about(table)}`,
  );
  if (!facts) return undefined;
  const [engine, comment, next] = facts;
  const options = Object.entries({
    ENGINE: engine,
    COMMENT: comment && literal(comment),
    AUTO_INCREMENT: next,
  }).filter((option): option is [string, string] => Boolean(option[1]));
  const columns = await visibleColumns(ask, server, table);
  const seen = (name: string | undefined): boolean => columns.some((column) => column.name === name);
  return {
    ...emptyDefinition(new Map(options)),
    columns,
    indexes: (await visibleIndexes(ask, server, table)).filter(({ parts }) => parts.every((part) => seen(part.column))),
    foreignKeys: (await visibleKeys(ask, server, table)).filter((key) => key.columns.every(seen)),
    partial: true,
  };
}
