import {
  type Cell,
  type Column,
  type ForeignKey,
  findMapping,
  logicalType,
  quoteTable,
  type ReferentialAction,
  type TableColumn,
  type TableInfo,
  type TableName,
  type TypeMapping,
} from '@rowferry/core/connector';
import { dialect } from './dialect.js';
import { silentLimit, types } from './types.js';
import { FIRST_USER_OID, requirementsOf } from './user-types.js';

export type Ask = (sql: string, parameters?: readonly Cell[]) => Promise<Cell[][]>;

type Typed = Pick<Column, 'type' | 'native' | 'check'>;

type TypeRow = [sql: string, base: string, builtIn: Cell, labels: Cell];

/** A type as declared, and the type under its domains. */
const TYPE = `
  WITH RECURSIVE walk(depth, oid, modifier) AS (
    SELECT 0, $1::oid, $2::int
    UNION ALL SELECT depth + 1, typbasetype, typtypmod FROM walk JOIN pg_type t ON t.oid = walk.oid WHERE typtype = 'd')
  SELECT format_type($1::oid, $2::int), format_type(t.oid, modifier), CASE WHEN t.oid < ${FIRST_USER_OID} THEN typname END,
    (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid)
  FROM walk JOIN pg_type t ON t.oid = walk.oid ORDER BY depth DESC LIMIT 1`;

const COLUMNS = `
  SELECT attname, atttypid, atttypmod, attnotnull, atthasdef OR typdefaultbin IS NOT NULL, attidentity, attgenerated <> '',
    attgenerated = '' AND pg_get_expr(adbin, adrelid) LIKE 'nextval(%',
    format_type(atttypid, atttypmod), CASE WHEN t.oid < ${FIRST_USER_OID} AND typtype = 'b' THEN typname END
  FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

const columnNames = (table: string, numbers: string): string => `
  (SELECT json_agg(attname ORDER BY place) FROM unnest(${numbers}) WITH ORDINALITY AS k(number, place)
   JOIN pg_attribute ON attrelid = ${table} AND attnum = number)`;

const UNIQUE_KEYS = `
  SELECT indexrelid::regclass::text, indisprimary, ${columnNames('indrelid', '(indkey::int2[])[0:indnkeyatts - 1]')}
  FROM pg_index WHERE indrelid = $1 AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL`;

const foreignKeysWhere = (condition: string): string => `
  SELECT conname, cn.nspname, c.relname, ${columnNames('conrelid', 'conkey')},
    pn.nspname, p.relname, ${columnNames('confrelid', 'confkey')}, confupdtype, confdeltype, condeferrable, condeferred
  FROM pg_constraint
  JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace cn ON cn.oid = c.relnamespace
  JOIN pg_class p ON p.oid = confrelid JOIN pg_namespace pn ON pn.oid = p.relnamespace
  WHERE contype = 'f' AND ${condition} ORDER BY conname`;

const ACTIONS: Record<string, ReferentialAction> = {
  a: 'NO ACTION',
  r: 'RESTRICT',
  c: 'CASCADE',
  n: 'SET NULL',
  d: 'SET DEFAULT',
};

/** Reads the catalogue through one connection. */
export class Catalog {
  private readonly known = new Map<string, Typed>();

  constructor(private readonly ask: Ask) {}

  /** `plain` spares a built-in type its query. */
  async typeOf(oid: string, modifier: string, plain?: TypeRow): Promise<Typed> {
    const cached = this.known.get(`${oid} ${modifier}`);
    if (cached) return cached;
    const [sql, base, builtIn, labels] = plain ?? ((await this.ask(TYPE, [oid, modifier]))[0] as TypeRow);
    const name = builtIn ?? '*';
    const numbers = /\((-?\d+)(?:,(-?\d+))?\)/.exec(base)?.slice(1).filter(Boolean).map(Number) ?? [];
    const type = logicalType(findMapping(types, name) as TypeMapping, numbers);
    const requires = await requirementsOf(this.ask, oid);
    const typed: Typed = {
      type: {
        ...type,
        fixed: type.length === undefined ? undefined : type.fixed,
        values: labels ? JSON.parse(labels) : undefined,
      },
      native: { dialect: dialect.name, name, sql, requires },
      check: silentLimit(name, base, numbers),
    };
    this.known.set(`${oid} ${modifier}`, typed);
    return typed;
  }

  async describeTable(wanted: TableName): Promise<TableInfo | undefined> {
    const [[oid, schema, name, kind] = []] = await this.ask(
      `SELECT c.oid, nspname, relname, relkind FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
       WHERE c.oid = to_regclass($1) AND relkind IN ('r', 'p', 'v', 'm', 'f')`,
      [quoteTable(dialect, wanted)],
    );
    if (!oid) return undefined;
    const columns: TableColumn[] = [];
    for (const row of (await this.ask(COLUMNS, [oid])) as string[][]) {
      const [column, type, modifier, notNull, hasDefault, identity, generated, serial, sql, builtIn] = row;
      columns.push({
        name: column,
        ...(await this.typeOf(type, modifier, builtIn ? [sql, sql, builtIn, null] : undefined)),
        // Nothing enforces a foreign table's NOT NULL.
        nullable: notNull === 'f' || kind === 'f',
        hasDefault: hasDefault === 't',
        generated: generated === 't',
        autoIncrement: identity !== '' || (serial === 't' && notNull === 't'),
        insertOnly: identity === 'a',
      });
    }
    const keys = (await this.ask(UNIQUE_KEYS, [oid])).map(([key, primary, names]) => ({
      name: key as string,
      columns: JSON.parse(names as string) as string[],
      primary: primary === 't',
    }));
    return {
      name: { schema: schema as string, name: name as string },
      view: kind === 'v' || kind === 'f',
      columns,
      primaryKey: keys.find((key) => key.primary),
      uniqueKeys: keys.filter((key) => !key.primary),
      foreignKeys: await this.foreignKeys('conrelid = $1 AND conparentid = 0', oid),
    };
  }

  /** Deleting from a table also deletes from its partitions and heirs, so the keys that point at those count. */
  referencesTo(table: TableName): Promise<ForeignKey[]> {
    const family = `WITH RECURSIVE family(oid) AS (
      SELECT $1::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid) TABLE family`;
    return this.foreignKeys(
      `confrelid IN (${family}) AND (conparentid = 0 OR (confrelid = $1::regclass AND p.relispartition))`,
      quoteTable(dialect, table),
    );
  }

  /** A partition's rows are read through its parent, so it is not listed. */
  async listTables(schema: string | undefined, prefix: string): Promise<TableName[]> {
    const rows = await this.ask(
      `SELECT nspname, relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
       WHERE nspname = coalesce($1, current_schema()) AND relname LIKE $2 AND relkind IN ('r', 'p') AND NOT relispartition ORDER BY 2`,
      [schema ?? null, `${prefix.replace(/[\\%_]/g, '\\$&')}%`],
    );
    return rows.map(([found, name]) => ({ schema: found as string, name: name as string }));
  }

  /** The planner's guess, which is scaled to the table's present size. */
  async estimateRows(table: TableName): Promise<number> {
    const [[plan] = []] = await this.ask(`EXPLAIN (FORMAT JSON) SELECT FROM ${quoteTable(dialect, table)}`);
    return JSON.parse(plan as string)[0].Plan['Plan Rows'];
  }

  /** Ranges of pages, for a table with no partitions or heirs. The last is open, so that no row can lie beyond it. */
  async splitPhysically(table: TableName, count: number): Promise<string[] | undefined> {
    const [[size] = []] = await this.ask(
      `SELECT pg_relation_size(oid) / current_setting('block_size')::int FROM pg_class
       WHERE oid = $1::regclass AND relkind IN ('r', 'm') AND NOT relhassubclass`,
      [quoteTable(dialect, table)],
    );
    if (!size) return undefined;
    const parts = Math.max(1, Math.min(count, Number(size)));
    const start = (part: number): string => `'(${Math.floor((part * Number(size)) / parts)},0)'::tid`;
    return Array.from(
      { length: parts },
      (_, i) => `ctid >= ${start(i)}${i < parts - 1 ? ` AND ctid < ${start(i + 1)}` : ''}`,
    );
  }

  private async foreignKeys(condition: string, parameter: string): Promise<ForeignKey[]> {
    const rows = (await this.ask(foreignKeysWhere(condition), [parameter])) as string[][];
    return rows.map(
      ([
        name,
        schema,
        table,
        columns,
        parentSchema,
        parent,
        parentColumns,
        onUpdate,
        onDelete,
        deferrable,
        deferred,
      ]) => ({
        name,
        table: { schema, name: table },
        columns: JSON.parse(columns),
        parent: { schema: parentSchema, name: parent },
        parentColumns: JSON.parse(parentColumns),
        onUpdate: ACTIONS[onUpdate],
        onDelete: ACTIONS[onDelete],
        deferral: deferred === 't' ? 'DEFERRABLE INITIALLY DEFERRED' : deferrable === 't' ? 'DEFERRABLE' : undefined,
      }),
    );
  }
}
