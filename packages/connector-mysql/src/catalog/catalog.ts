import type {
  Cell,
  Column,
  Dialect,
  ForeignKey,
  Intent,
  TableColumn,
  TableInfo,
  TableName,
} from '@rowferry/core/connector';
import { RowferryError } from '@rowferry/core/connector';
import { type Ask, optional } from '../connection/session.js';
import { literal, quote } from '../dialect/dialect.js';
import { foldName, type NameCase } from '../dialect/name-case.js';
import type { Server } from '../dialect/server.js';
import { isJsonCheck, membersOf, typeOf } from './columns.js';
import type { TableDefinition } from './create-table.js';
import { defaultAction, readDefinitions } from './definition.js';
import { type OnOwnConnection, trueMembers } from './garbled.js';
import { Grants } from './grants.js';
import { aboutEach, qualified, type StoredName } from './stored-name.js';

/** The character sets that hold more than the catalogue's own. */
const WIDE = /^(?:utf8mb4|utf16|utf32|gb18030|binary)/;

/** `doubts` tells those whose members may be wrong. */
type Columns = { columns: TableColumn[]; doubts: Map<string, string> };

/** A table or view that is being described, with its place among those that were asked for. */
interface Found {
  readonly place: number;
  readonly name: StoredName;
  readonly view: boolean;
  readonly engine: Cell;
  definition?: TableDefinition;
}

interface CatalogOptions {
  readonly ask: Ask;
  readonly onOwnConnection: OnOwnConnection;
  readonly server: Server;
  readonly dialect: Dialect;
  readonly database: string | undefined;
  readonly nameCase: NameCase;
}

/**
 * Reads the catalogue through one connection. Each view of it is asked by schema and table, and none is joined to
 * another, since MariaDB would otherwise open every table on the server.
 */
export class Catalog {
  readonly ask: Ask;
  readonly server: Server;
  private granted: Grants | undefined;
  /** Set in a transaction that only reads, which needs each definition several times and changes none. */
  private definitions: Map<string, TableDefinition> | undefined;
  /** Likewise, the columns as they were last described. */
  private described: Map<string, Columns> | undefined;
  /** Likewise, the numbers of rows that came with the tables' descriptions. */
  private estimates: Map<string, number> | undefined;

  constructor(private readonly options: CatalogOptions) {
    this.ask = options.ask;
    this.server = options.server;
  }

  schemaOf(schema: string | undefined): string {
    const found = schema ?? this.options.database;
    if (found === undefined)
      throw new RowferryError('usage', 'No MySQL database is named. Add it to the URL, or write database.table.');
    return this.options.nameCase === 'lower' ? foldName(found) : found;
  }

  nameOf({ schema, name }: TableName): StoredName {
    return { schema: this.schemaOf(schema), name };
  }

  /** Whether the server takes two names of tables or databases for one. */
  sameName(a: string, b: string): boolean {
    return this.options.nameCase === 'sensitive' ? a === b : foldName(a) === foldName(b);
  }

  /** Notes that a transaction begins. */
  begin(intent: Intent): void {
    [this.definitions, this.described, this.estimates] = intent === 'read' ? [new Map(), new Map(), new Map()] : [];
  }

  async definition(table: StoredName): Promise<TableDefinition | undefined> {
    return (await this.definitionsOf([table]))[0];
  }

  async definitionsOf(tables: readonly StoredName[]): Promise<(TableDefinition | undefined)[]> {
    const known = this.definitions ?? new Map<string, TableDefinition>();
    const unread = tables.filter((table) => !known.has(qualified(table)));
    for (const [i, definition] of (await readDefinitions(this.ask, this.server, unread)).entries())
      if (definition) known.set(qualified(unread[i]), definition);
    return tables.map((table) => known.get(qualified(table)));
  }

  async grants(): Promise<Grants> {
    this.granted ??= await Grants.read(this.ask);
    return this.granted;
  }

  async describeTables(wanted: readonly TableName[]): Promise<(TableInfo | undefined)[]> {
    const tables: (TableInfo | undefined)[] = wanted.map(() => undefined);
    // Without a default database a bare name matches nothing, and may yet be meant as database.table.
    const places = [...wanted.keys()].filter((i) => (wanted[i].schema ?? this.options.database) !== undefined);
    // A reader of several tables goes on to ask for their sizes.
    const sized = this.estimates !== undefined && places.length > 1;
    const list = `TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE, ENGINE${sized ? ', TABLE_ROWS' : ''}`;
    const listed = await aboutEach(
      this.ask,
      'TABLES',
      list,
      places.map((i) => this.nameOf(wanted[i])),
    );
    const found: Found[] = [];
    for (const [i, [[schema, table, kind, engine, rows] = []]] of listed.entries()) {
      if (!schema || !table) continue;
      const name = await this.asStored({ schema, name: table });
      if (sized) this.estimates?.set(qualified(name), Number(rows));
      found.push({ place: places[i], name, view: kind?.endsWith('VIEW') === true, engine });
    }
    const stored = found.filter(({ view }) => !view);
    const definitions = await this.definitionsOf(stored.map(({ name }) => name));
    for (const [i, each] of stored.entries()) each.definition = definitions[i];
    const present = found.filter(({ view, definition }) => view || definition);
    const columns = await this.columnRows(present.map(({ name }) => name));
    for (const [i, each] of present.entries()) tables[each.place] = await this.tableOf(each, columns[i]);
    return tables;
  }

  private async tableOf({ name, view, engine, definition }: Found, rows: Cell[][]): Promise<TableInfo> {
    const { columns, doubts } = await this.columnsIn(rows, name, definition);
    const keys = (definition?.indexes ?? [])
      .filter(({ kind, parts }) => ['PRIMARY', 'UNIQUE'].includes(kind) && parts.every(({ column }) => column))
      .map((key) => ({ name: key.name, columns: key.parts.map(({ column }) => column as string) }));
    const transactional = `SELECT 1 FROM information_schema.ENGINES WHERE ENGINE = ${literal(engine ?? '')} AND SAVEPOINTS = 'YES'`;
    return {
      name,
      view,
      columns,
      primaryKey: keys.find((key) => key.name === 'PRIMARY'),
      uniqueKeys: keys.filter((key) => key.name !== 'PRIMARY'),
      foreignKeys: await this.foreignKeys(name, definition),
      withoutTransactions:
        engine && engine !== 'InnoDB' && (await this.ask(transactional)).length === 0 ? engine : undefined,
      caveats: [
        ...[...doubts].map(([column, doubt]) => `${name.name}.${column}: ${doubt}`),
        ...(definition?.partial ? await this.hiddenColumns(name) : []),
      ],
    };
  }

  async referencesTo(table: TableName): Promise<ForeignKey[]> {
    const { schema, name } = this.nameOf(table);
    const rows = await this.ask(
      `SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.KEY_COLUMN_USAGE
       WHERE REFERENCED_TABLE_SCHEMA = ${literal(schema)} AND REFERENCED_TABLE_NAME = ${literal(name)}`,
    );
    const keys: ForeignKey[] = [];
    // DISTINCT would take tables whose names differ in case for one.
    for (const row of new Map(rows.map((row) => [JSON.stringify(row), row as string[]])).values()) {
      const child = await this.asStored({ schema: row[0], name: row[1] });
      keys.push(...(await this.foreignKeys(child, await this.definition(child))));
    }
    return keys.filter(({ parent }) => this.sameName(parent.name, name) && this.sameName(parent.schema ?? '', schema));
  }

  async listTables(schema: string | undefined, prefix: string): Promise<TableName[]> {
    const rows = await this.ask(
      `SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES WHERE TABLE_SCHEMA = ${literal(this.schemaOf(schema))}
       AND TABLE_NAME LIKE ${literal(`${prefix.replace(/[\\%_]/g, '\\$&')}%`)} AND TABLE_TYPE IN ('BASE TABLE', 'SYSTEM VERSIONED')`,
    );
    return (rows as string[][])
      .map(([found, name]) => ({ schema: found, name }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async estimateRows(table: TableName): Promise<number> {
    const name = this.nameOf(table);
    const known = this.estimates?.get(qualified(name));
    return known ?? Number((await aboutEach(this.ask, 'TABLES', 'TABLE_ROWS', [name]))[0][0]?.[0]);
  }

  async columns(table: StoredName, definition: TableDefinition): Promise<Columns> {
    return (
      this.described?.get(qualified(table)) ?? this.columnsIn((await this.columnRows([table]))[0], table, definition)
    );
  }

  private async columnRows(tables: readonly StoredName[]): Promise<Cell[][][]> {
    const list =
      'COLUMN_NAME, COLUMN_TYPE, CHARACTER_SET_NAME, COLLATION_NAME, IS_NULLABLE, COLUMN_DEFAULT, EXTRA, ORDINAL_POSITION';
    const found = await aboutEach(this.ask, 'COLUMNS', list, tables);
    return found.map((rows) => rows.sort((a, b) => Number(a.at(-1)) - Number(b.at(-1))));
  }

  /** The columns of a table or, without a definition, of a view. */
  private async columnsIn(
    rows: Cell[][],
    table: StoredName,
    definition: TableDefinition | undefined,
  ): Promise<Columns> {
    const columns: TableColumn[] = [];
    const doubts = new Map<string, string>();
    for (const [name, shown, charset, collation, nullable, fallback, extra] of rows as string[][]) {
      const garbled = /^(?:enum|set)\(.*\?/s.test(shown) && WIDE.test(charset);
      const declared = garbled ? await this.withTrueMembers(table, name, shown, doubts) : shown;
      columns.push({
        name,
        ...this.typeIn(definition, name, declared, charset ? ` CHARACTER SET ${charset} COLLATE ${collation}` : ''),
        nullable: nullable === 'YES' || !definition,
        // Early versions of MySQL 8 show no default for TEXT and BLOB.
        hasDefault: fallback !== null || extra.includes('DEFAULT_GENERATED'),
        generated: /(?:VIRTUAL|STORED|PERSISTENT) GENERATED/i.test(extra),
        autoIncrement: /auto_increment/i.test(extra),
        setOnUpdate: /on update/i.test(extra),
      });
    }
    this.described?.set(qualified(table), { columns, doubts });
    return { columns, doubts };
  }

  /** MariaDB's JSON is LONGTEXT with a check. One that is declared otherwise than JSON would be keeps its declaration. */
  private typeIn(
    table: TableDefinition | undefined,
    name: string,
    declared: string,
    suffix: string,
  ): Pick<Column, 'type' | 'native' | 'check'> {
    const { dialect } = this.options;
    const plain = typeOf(dialect, declared, suffix);
    const checks = this.server.flavour === 'mariadb' && declared === 'longtext' ? table?.checks : undefined;
    const check = checks?.find(({ condition }) => condition === `json_valid(${quote(name)})`);
    if (!table || !check) return plain;
    const json = typeOf(dialect, 'json');
    return isJsonCheck(table, check)
      ? json
      : { ...json, native: json.native && { ...json.native, sql: declared + suffix } };
  }

  private async withTrueMembers(
    table: StoredName,
    name: string,
    shown: string,
    doubts: Map<string, string>,
  ): Promise<string> {
    const column = { name, set: shown.startsWith('set'), members: membersOf(shown) };
    const found = await trueMembers(this.options, table, column);
    const unsure = column.members.filter((_, i) => found[i] === undefined);
    if (unsure.length > 0) {
      const problem = `In ${unsure.map(literal).join(', ')}, a ? may stand for a character that the catalogue cannot show`;
      doubts.set(name, `${problem}. No row has such a value. The right to create temporary tables would settle it.`);
    }
    const members = new Set(found.map((member, i) => member ?? column.members[i]));
    if (column.members.join() === [...members].join()) return shown;
    return `${column.set ? 'set' : 'enum'}(${[...members].map(literal).join()})`;
  }

  private async hiddenColumns(table: StoredName): Promise<string[]> {
    const all = await this.ask(`SELECT * FROM ${qualified(table)} LIMIT 0`).catch(optional);
    return all ? [] : [`This user may read only some columns of ${table.name}. The others are left out.`];
  }

  /** A server that keeps the case of names and ignores it may answer with another spelling than it lists. */
  private async asStored(table: StoredName): Promise<StoredName> {
    if (this.options.nameCase !== 'preserved') return table;
    const [[schema, name] = []] = await this.ask(
      `SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.TABLES
       WHERE TABLE_SCHEMA = ${literal(table.schema)} AND CAST(LOWER(TABLE_NAME) AS BINARY) = LOWER(${literal(table.name)})`,
    );
    return schema && name ? { schema, name } : table;
  }

  private async foreignKeys(table: StoredName, definition: TableDefinition | undefined): Promise<ForeignKey[]> {
    const keys: ForeignKey[] = [];
    const unstated = defaultAction(this.server);
    for (const { onUpdate = unstated, onDelete = unstated, ...key } of definition?.foreignKeys ?? []) {
      const parent = await this.asStored({ schema: key.parent.schema ?? table.schema, name: key.parent.name });
      keys.push({ ...key, table, parent, onUpdate, onDelete });
    }
    return keys;
  }
}
