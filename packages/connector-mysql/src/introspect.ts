import {
  type Cell,
  type Dialect,
  type ForeignKey,
  quoteTable,
  type ReferentialAction,
  RowferryError,
  type TableColumn,
  type TableInfo,
  type TableName,
  type UniqueKey,
} from '@rowferry/core/connector';
import { typeOf } from './columns.js';
import { literal, quote } from './dialect.js';

export type Ask = (sql: string) => Promise<Cell[][]>;

/** Groups rows by their first cell. */
export function grouped(rows: Cell[][]): string[][][] {
  const groups = new Map<Cell, Cell[][]>();
  for (const row of rows) groups.set(row[0], [...(groups.get(row[0]) ?? []), row]);
  return [...groups.values()] as string[][][];
}

/**
 * Reads the catalogue through one connection. Each view of it is asked by schema and table, and none is joined to
 * another, since MariaDB would otherwise open every table on the server.
 */
export class Catalog {
  constructor(
    private readonly ask: Ask,
    private readonly dialect: Dialect,
    private readonly database: string | undefined,
  ) {}

  schemaOf(schema: string | undefined): string {
    const found = schema ?? this.database;
    if (found === undefined)
      throw new RowferryError('usage', 'No MySQL database is named. Add it to the URL, or write database.table.');
    return found;
  }

  async describeTable(wanted: TableName): Promise<TableInfo | undefined> {
    // Without a default database a bare name matches nothing, and may yet be meant as database.table.
    if ((wanted.schema ?? this.database) === undefined) return undefined;
    const [[schema, table, kind, engine] = []] = await this.ask(
      `SELECT TABLE_SCHEMA, TABLE_NAME, TABLE_TYPE, ENGINE FROM information_schema.TABLES WHERE ${this.about(wanted)}`,
    );
    if (!schema || !table) return undefined;
    const name = { schema, name: table };
    const keys = await this.uniqueKeys(name);
    const transactional = `SELECT 1 FROM information_schema.ENGINES WHERE ENGINE = ${literal(engine ?? '')} AND SAVEPOINTS = 'YES'`;
    return {
      name,
      view: kind?.endsWith('VIEW'),
      columns: await this.columns(name, kind?.endsWith('VIEW') === true),
      primaryKey: keys.find((key) => key.name === 'PRIMARY'),
      uniqueKeys: keys.filter((key) => key.name !== 'PRIMARY'),
      foreignKeys: await this.foreignKeys(name),
      withoutTransactions:
        engine && engine !== 'InnoDB' && (await this.ask(transactional)).length === 0 ? engine : undefined,
    };
  }

  async referencesTo({ schema, name }: TableName): Promise<ForeignKey[]> {
    const tables = await this.ask(
      `SELECT DISTINCT TABLE_SCHEMA, TABLE_NAME FROM information_schema.KEY_COLUMN_USAGE
       WHERE REFERENCED_TABLE_SCHEMA = ${literal(this.schemaOf(schema))} AND REFERENCED_TABLE_NAME = ${literal(name)}`,
    );
    const keys: ForeignKey[] = [];
    for (const [from, table] of tables as string[][])
      keys.push(...(await this.foreignKeys({ schema: from, name: table })));
    return keys.filter((key) => key.parent.name === name && key.parent.schema === this.schemaOf(schema));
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
    return Number(
      (await this.ask(`SELECT TABLE_ROWS FROM information_schema.TABLES WHERE ${this.about(table)}`))[0]?.[0],
    );
  }

  /** AUTO_INCREMENT follows the rows by itself. A MariaDB sequence behind a default does not. */
  async advanceCounters(table: TableName, columns: readonly string[]): Promise<string[]> {
    const defaults = await this.ask(
      `SELECT COLUMN_NAME, COLUMN_DEFAULT FROM information_schema.COLUMNS WHERE ${this.about(table)} AND COLUMN_DEFAULT LIKE 'nextval(%)'`,
    );
    for (const [column, expression] of defaults as string[][]) {
      if (!columns.includes(column)) continue;
      const [[id] = []] = await this.ask(`SELECT MAX(${quote(column)}) FROM ${quoteTable(this.dialect, table)}`);
      if (id && /^\d+$/.test(id)) await this.ask(`SELECT SETVAL(${expression.slice('nextval('.length, -1)}, ${id})`);
    }
    return [];
  }

  private about({ schema, name }: TableName, schemaColumn = 'TABLE_SCHEMA'): string {
    return `${schemaColumn} = ${literal(this.schemaOf(schema))} AND TABLE_NAME = ${literal(name)}`;
  }

  private async columns(table: TableName, view: boolean): Promise<TableColumn[]> {
    const rows = await this.ask(
      `SELECT COLUMN_NAME, COLUMN_TYPE, CHARACTER_SET_NAME, COLLATION_NAME, IS_NULLABLE, COLUMN_DEFAULT, EXTRA
       FROM information_schema.COLUMNS WHERE ${this.about(table)} ORDER BY ORDINAL_POSITION`,
    );
    // MariaDB's JSON is LONGTEXT with a check.
    const checks =
      this.dialect.name === 'mariadb' && rows.some(([, type]) => type === 'longtext')
        ? await this.ask(
            `SELECT CHECK_CLAUSE FROM information_schema.CHECK_CONSTRAINTS WHERE ${this.about(table, 'CONSTRAINT_SCHEMA')}`,
          )
        : [];
    return (rows as string[][]).map(([name, declared, charset, collation, nullable, fallback, extra]) => {
      const json = declared === 'longtext' && checks.some(([clause]) => clause === `json_valid(${quote(name)})`);
      return {
        name,
        ...(json
          ? typeOf(this.dialect, 'json')
          : typeOf(this.dialect, declared, charset ? ` CHARACTER SET ${charset} COLLATE ${collation}` : '')),
        nullable: nullable === 'YES' || view,
        hasDefault: fallback !== null,
        generated: /(?:VIRTUAL|STORED|PERSISTENT) GENERATED/i.test(extra),
        autoIncrement: /auto_increment/i.test(extra),
        setOnUpdate: /on update/i.test(extra),
      };
    });
  }

  private async uniqueKeys(table: TableName): Promise<UniqueKey[]> {
    const rows = await this.ask(
      `SELECT INDEX_NAME, COLUMN_NAME FROM information_schema.STATISTICS WHERE ${this.about(table)} AND NON_UNIQUE = 0 ORDER BY SEQ_IN_INDEX`,
    );
    const keys = grouped(rows).map((parts) => ({ name: parts[0][0], columns: parts.map((part) => part[1]) }));
    return keys.filter((key) => key.columns.every((column) => column !== null));
  }

  private async foreignKeys(table: TableName): Promise<ForeignKey[]> {
    const rows = await this.ask(
      `SELECT CONSTRAINT_NAME, COLUMN_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME, REFERENCED_COLUMN_NAME
       FROM information_schema.KEY_COLUMN_USAGE WHERE ${this.about(table)} AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`,
    );
    if (rows.length === 0) return [];
    const rules = await this.ask(
      `SELECT CONSTRAINT_NAME, UPDATE_RULE, DELETE_RULE FROM information_schema.REFERENTIAL_CONSTRAINTS
       WHERE ${this.about(table, 'CONSTRAINT_SCHEMA')}`,
    );
    return grouped(rows).map((parts) => {
      const [name, , schema, parent] = parts[0];
      const [, onUpdate = 'NO ACTION', onDelete = 'NO ACTION'] = rules.find(([rule]) => rule === name) ?? [];
      return {
        name,
        table,
        columns: parts.map((part) => part[1]),
        parent: { schema, name: parent },
        parentColumns: parts.map((part) => part[4]),
        onUpdate: onUpdate as ReferentialAction,
        onDelete: onDelete as ReferentialAction,
      };
    });
  }
}
