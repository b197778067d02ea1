import type {
  Cell,
  Column,
  ForeignKey,
  ReferentialAction,
  TableColumn,
  TableInfo,
  TableName,
} from '@rowferry/core/connector';
import { RowferryError } from '@rowferry/core/connector';
import type { Session } from '../connection/session.js';
import { collateSql, isBuiltIn } from '../dialect/collations.js';
import { dialect } from '../dialect/dialect.js';
import { typeOf } from './columns.js';
import { foldName, parseCreateTable, type TableDefinition } from './create-table.js';

export type TableRow = { name: string; type: string; wr: number; strict: number };
type ColumnRow = { name: string; type: string; notnull: number; dflt_value: string | null; pk: number; hidden: number };
type IndexPart = { index: string; origin: string; name: string | null; coll: string };
type KeyPart = {
  child: string;
  id: number;
  table: string;
  from: string;
  to: string | null;
  on_update: ReferentialAction;
  on_delete: ReferentialAction;
};

/** Reads the catalogue of one file. */
export class Catalog {
  constructor(readonly session: Session) {}

  async describeTable(wanted: TableName): Promise<TableInfo | undefined> {
    const found = await this.find(wanted);
    if (!found) return undefined;
    const rows = await this.columnsOf(found.name);
    const parts = await this.all<IndexPart>(
      `SELECT l.name AS "index", origin, x.name, coll FROM pragma_index_list(?) AS l, pragma_index_xinfo(l.name) AS x
       WHERE "unique" AND NOT partial AND "key" ORDER BY l.name, seqno`,
      found.name,
    );
    const { collations } = await this.definitionOf(found.name);
    const key = await this.primaryKeyOf(found.name);
    const rowid = key.length === 1 && !parts.some((part) => part.origin === 'pk');
    const columns = rows.map((row): TableColumn => {
      const indexed = parts.find((part) => part.name === row.name && part.coll !== 'BINARY')?.coll;
      // Outside a STRICT table, ANY would have numeric affinity.
      const declared = found.strict && row.type.toUpperCase() === 'ANY' ? '' : row.type;
      return {
        name: row.name,
        ...typeOf(declared + collateSql(collations.get(foldName(row.name)))),
        stageType: parts.some((part) => part.name === row.name) ? declared + collateSql(indexed) : undefined,
        nullable: !row.notnull && !(row.pk > 0 && (rowid || found.wr === 1)),
        hasDefault: row.dflt_value !== null,
        generated: row.hidden > 1,
        autoIncrement: rowid && row.pk > 0,
      };
    });
    const uniqueKeys = [...new Set(parts.filter((part) => part.origin !== 'pk').map((part) => part.index))]
      .map((name) => ({
        name,
        columns: parts.filter((part) => part.index === name).map((part) => part.name as string),
      }))
      .filter((unique) => unique.columns.every((name) => name !== null));
    return {
      name: { name: found.name },
      view: found.type === 'view',
      columns,
      primaryKey: key.length > 0 ? { name: 'primary key', columns: key } : undefined,
      uniqueKeys,
      ...(found.type === 'table' ? await this.withoutUnknownCollations(found, rows, collations) : {}),
      foreignKeys: await this.foreignKeys(
        'SELECT ? AS child, * FROM pragma_foreign_key_list(?)',
        found.name,
        found.name,
      ),
    };
  }

  async describeQuery(sql: string): Promise<Column[]> {
    const columns = await this.session.call('describe', sql);
    if (!columns) throw new RowferryError('usage', 'The query must be a SELECT.');
    return columns.map(({ name, type }) => {
      const typed = typeOf(type ?? '');
      return { name, nullable: true, ...typed, native: type ? typed.native : undefined };
    });
  }

  referencesTo({ name }: TableName): Promise<ForeignKey[]> {
    return this.foreignKeys(
      `SELECT s.name AS child, k.* FROM sqlite_schema AS s, pragma_foreign_key_list(s.name) AS k
       WHERE s.type = 'table' AND k."table" = ? COLLATE NOCASE`,
      name,
    );
  }

  listTables(prefix: string): Promise<TableName[]> {
    // The shadow tables behind a virtual one are left out, which only the slower listing can tell.
    const source = prefix === '' ? "pragma_table_list WHERE schema = 'main' AND" : 'sqlite_schema WHERE';
    return this.all<TableName>(
      `SELECT name FROM ${source} type = 'table' AND substr(name, 1, 7) <> 'sqlite_' AND substr(name, 1, ?) = ? ORDER BY name`,
      prefix.length,
      prefix,
    );
  }

  async countRows({ name }: TableName): Promise<number> {
    const from = dialect.quote(name) + ((await this.hasUnknownIndex(name)) ? ' NOT INDEXED' : '');
    return (await this.all<{ count: number }>(`SELECT count(*) AS count FROM ${from}`))[0].count;
  }

  /** The statement that created a table, or empty if there is no such table. */
  async createSql(table: string): Promise<string> {
    const sql = "SELECT sql FROM sqlite_schema WHERE type = 'table' AND name = ?";
    return (await this.all<{ sql: string }>(sql, table))[0]?.sql ?? '';
  }

  async definitionOf(table: string): Promise<TableDefinition> {
    return parseCreateTable(await this.createSql(table));
  }

  /** A name for the rowid that no column hides, if the table has one. */
  async rowidOf(table: TableName): Promise<string | undefined> {
    const found = await this.find(table);
    if (found?.type !== 'table' || found.wr) return undefined;
    const taken = (await this.columnsOf(table.name)).map((column) => column.name.toLowerCase());
    return ['rowid', '_rowid_', 'oid'].find((name) => !taken.includes(name));
  }

  /** Ranges of rowids with equal numbers of rows. */
  async splitPhysically(table: TableName, count: number): Promise<string[] | undefined> {
    const rowid = await this.rowidOf(table);
    if (!rowid) return undefined;
    const step = Math.max(1, Math.ceil((await this.countRows(table)) / count));
    const conditions: string[] = [];
    for (let start: Cell | undefined = String(-(2n ** 63n)); start !== undefined; ) {
      const rest: string = `${rowid} >= ${start}`;
      const seek = `SELECT ${rowid} FROM ${dialect.quote(table.name)} WHERE ${rest} ORDER BY 1 LIMIT 1 OFFSET ${step}`;
      start = (await this.session.call('query', seek, [])).rows.at(0)?.[0];
      conditions.push(start === undefined ? rest : `${rest} AND ${rowid} < ${start}`);
    }
    return conditions;
  }

  all<T>(sql: string, ...parameters: unknown[]): Promise<T[]> {
    return this.session.call('all', sql, parameters) as Promise<T[]>;
  }

  private async find({ schema, name }: TableName): Promise<TableRow | undefined> {
    if (schema !== undefined && schema !== 'main')
      throw new RowferryError('usage', `SQLite has no schemas, so there is no "${schema}".`);
    return (
      await this.all<TableRow>("SELECT name, type, wr, strict FROM pragma_table_list(?) WHERE schema = 'main'", name)
    )[0];
  }

  private columnsOf(table: string): Promise<ColumnRow[]> {
    return this.all('SELECT * FROM pragma_table_xinfo(?) WHERE hidden <> 1', table);
  }

  async primaryKeyOf(table: string): Promise<string[]> {
    return (await this.columnsOf(table))
      .filter((row) => row.pk > 0)
      .sort((a, b) => a.pk - b.pk)
      .map((row) => row.name);
  }

  private async hasUnknownIndex(table: string): Promise<boolean> {
    const sql = 'SELECT DISTINCT coll FROM pragma_index_list(?) AS l, pragma_index_xinfo(l.name)';
    return (await this.all<{ coll: string }>(sql, table)).some(({ coll }) => !isBuiltIn(coll));
  }

  /** SQLite refuses any statement that might use a collation of the file's application, unless it is told not to. */
  private async withoutUnknownCollations(
    { name }: TableRow,
    columns: readonly ColumnRow[],
    collations: TableDefinition['collations'],
  ): Promise<Pick<TableInfo, 'readAs' | 'caveats'>> {
    const { quote } = dialect;
    const collationOf = (column: ColumnRow): string => collations.get(foldName(column.name)) ?? 'BINARY';
    const unknown = columns.filter((column) => !isBuiltIn(collationOf(column)));
    const from = `${quote(name)} NOT INDEXED`;
    if (unknown.length === 0) return (await this.hasUnknownIndex(name)) ? { readAs: from } : {};
    const rowid = await this.rowidOf({ name });
    const list = columns.map(
      (column) => `${quote(column.name)}${unknown.includes(column) ? ' COLLATE BINARY' : ''} AS ${quote(column.name)}`,
    );
    return {
      readAs: `(SELECT ${[...list, ...(rowid ? [`${rowid} AS ${rowid}`] : [])].join(', ')} FROM ${from}) AS ${quote(name)}`,
      caveats: unknown.map(
        (column) =>
          `${name}.${column.name} has the collation ${collationOf(column)}, which only its application has. It is compared byte by byte.`,
      ),
    };
  }

  private async foreignKeys(sql: string, ...parameters: string[]): Promise<ForeignKey[]> {
    const rows = await this.all<KeyPart & { seq: number }>(`${sql} ORDER BY seq`, ...parameters);
    const keys: ForeignKey[] = [];
    for (const first of rows.filter((row) => row.seq === 0)) {
      const parts = rows.filter((row) => row.child === first.child && row.id === first.id);
      // A reference may spell names in any case, and may leave out the parent's key.
      const parent = (await this.find({ name: first.table }))?.name ?? first.table;
      const columns = await this.columnsOf(parent);
      const spelled = (name: string): string =>
        columns.find((row) => row.name.toLowerCase() === name.toLowerCase())?.name ?? name;
      // They are numbered from the last.
      const declared = (await this.definitionOf(first.child)).constraints
        .filter(({ kind }) => kind === 'FOREIGN')
        .at(-1 - first.id);
      keys.push({
        name: declared?.name ?? `${first.child}_${parts.map((part) => part.from).join('_')}_fkey`,
        table: { name: first.child },
        columns: parts.map((part) => part.from),
        parent: { name: parent },
        parentColumns:
          first.to === null ? await this.primaryKeyOf(parent) : parts.map((part) => spelled(part.to as string)),
        onUpdate: first.on_update,
        onDelete: first.on_delete,
        deferral: declared?.deferred ? 'DEFERRABLE INITIALLY DEFERRED' : undefined,
      });
    }
    return keys;
  }
}
