import type {
  Cell,
  Column,
  ForeignKey,
  ReferentialAction,
  TableColumn,
  TableInfo,
  TableName,
  TypeMapping,
} from '@rowferry/core/connector';
import { findMapping, logicalType, quoteTable } from '@rowferry/core/connector';
import type { FieldDef } from 'pg';
import type { Ask } from '../connection/session.js';
import { dialect } from '../dialect/dialect.js';
import { type Container, elementLimit, partLimit } from '../dialect/element-limit.js';
import { silentLimit, types } from '../dialect/types.js';
import { IS_COUNTER } from './sequences.js';
import { IS_TABLE } from './tables.js';
import { FIRST_USER_OID, requirementsOf } from './user-types.js';

type Typed = Pick<Column, 'type' | 'native' | 'check'>;

type TypeRow = [sql: string, base: string, builtIn: Cell, labels: Cell, container?: Container | null, parts?: Cell];

/** A type as declared, the type under its domains, and the parts of a user's composite, range or array. */
const TYPE = `
  WITH RECURSIVE walk(depth, oid, modifier) AS (
    SELECT 0, $1::oid, $2::int
    UNION ALL SELECT depth + 1, typbasetype, typtypmod FROM walk JOIN pg_type t ON t.oid = walk.oid WHERE typtype = 'd')
  SELECT format_type($1::oid, $2::int), format_type(t.oid, modifier), CASE WHEN t.oid < ${FIRST_USER_OID} THEN typname END,
    (SELECT json_agg(enumlabel ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid),
    CASE WHEN t.oid < ${FIRST_USER_OID} THEN NULL WHEN typtype = 'c' THEN 'composite' WHEN typtype = 'r' THEN 'range'
      WHEN typcategory = 'A' THEN 'array' END,
    (SELECT json_agg(ARRAY[part::text, part_modifier::text] ORDER BY place) FROM (
      SELECT atttypid, atttypmod, attnum FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped
      UNION ALL SELECT rngsubtype, -1, 0 FROM pg_range WHERE rngtypid = t.oid
      UNION ALL SELECT typelem, modifier, 0 WHERE typelem <> 0) AS parts(part, part_modifier, place))
  FROM walk JOIN pg_type t ON t.oid = walk.oid ORDER BY depth DESC LIMIT 1`;

const COLUMNS = `
  SELECT attname, atttypid, atttypmod, attnotnull, atthasdef OR typdefaultbin IS NOT NULL, attidentity, attgenerated <> '',
    ${IS_COUNTER}, has_column_privilege(attrelid, attnum, 'SELECT'),
    format_type(atttypid, atttypmod), CASE WHEN t.oid < ${FIRST_USER_OID} AND typtype = 'b' THEN typname END
  FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

/** A table with all that inherit from it, or are its partitions. */
const FAMILY = `WITH RECURSIVE family(oid) AS (
  SELECT $1::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid) TABLE family`;

/** Each heir, with its columns that take NULL, and whether a trigger or rule may hand it rows meant for its parent. */
const HEIRS = `
  SELECT nspname, relname, to_json(ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND (NOT attnotnull OR relkind = 'f'))),
    EXISTS (SELECT FROM pg_trigger WHERE tgrelid = $1::regclass AND tgtype & 7 = 7 AND tgenabled <> 'D')
      OR EXISTS (SELECT FROM pg_rewrite WHERE ev_class = $1::regclass AND ev_type = '3' AND is_instead)
  FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
  WHERE c.oid IN (${FAMILY}) AND c.oid <> $1::regclass AND relpersistence <> 't' ORDER BY 1, 2`;

const ANCESTORS = `
  WITH RECURSIVE line(oid) AS (
    SELECT inhparent FROM pg_inherits WHERE inhrelid = $1 UNION SELECT inhparent FROM pg_inherits JOIN line ON inhrelid = line.oid)
  SELECT nspname, relname FROM line JOIN pg_class c USING (oid) JOIN pg_namespace n ON n.oid = relnamespace`;

const columnNames = (table: string, numbers: string): string => `
  (SELECT json_agg(attname ORDER BY place) FROM unnest(${numbers}) WITH ORDINALITY AS k(number, place)
   JOIN pg_attribute ON attrelid = ${table} AND attnum = number)`;

const UNIQUE_KEYS = `
  SELECT indexrelid::regclass::text, indisprimary, ${columnNames('indrelid', '(indkey::int2[])[0:indnkeyatts - 1]')}
  FROM pg_index WHERE indrelid = $1 AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL`;

const foreignKeysWhere = (condition: string): string => `
  SELECT conname, cn.nspname, c.relname, ${columnNames('conrelid', 'conkey')},
    pn.nspname, p.relname, ${columnNames('confrelid', 'confkey')}, confupdtype, confdeltype, condeferrable, condeferred,
    row_security_active(c.oid)
  FROM pg_constraint
  JOIN pg_class c ON c.oid = conrelid JOIN pg_namespace cn ON cn.oid = c.relnamespace
  JOIN pg_class p ON p.oid = confrelid JOIN pg_namespace pn ON pn.oid = p.relnamespace
  WHERE contype = 'f' AND ${condition} ORDER BY conname`;

/** A key to a partitioned table is repeated for each partition. */
const ITS_ORIGINAL = 'SELECT FROM pg_constraint o WHERE o.oid = pg_constraint.conparentid AND o.conrelid = $1';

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
  private async typeOf(oid: string, modifier: string, plain?: TypeRow): Promise<Typed> {
    const cached = this.known.get(`${oid} ${modifier}`);
    if (cached) return cached;
    const [sql, base, builtIn, labels, container, parts] =
      plain ?? ((await this.ask(TYPE, [oid, modifier]))[0] as TypeRow);
    const name = builtIn ?? '*';
    const numbers = /\((-?\d+)(?:,(-?\d+))?\)/.exec(base)?.slice(1).filter(Boolean).map(Number) ?? [];
    const type = logicalType(findMapping(types, name) as TypeMapping, numbers);
    const requires = await requirementsOf(this.ask, oid);
    const members: Typed[] = [];
    for (const [part, own] of container ? JSON.parse(parts ?? '[]') : []) members.push(await this.typeOf(part, own));
    const typed: Typed = {
      type: {
        ...type,
        fixed: type.length === undefined ? undefined : type.fixed,
        values: labels ? JSON.parse(labels) : undefined,
      },
      native: { dialect: dialect.name, name, sql, requires },
      check: container
        ? partLimit(container, base, members)
        : (silentLimit(name, base, numbers) ?? elementLimit(name, base, numbers)),
    };
    this.known.set(`${oid} ${modifier}`, typed);
    return typed;
  }

  /** The columns of a result. */
  async columnsOf(fields: readonly FieldDef[]): Promise<Column[]> {
    const columns: Column[] = [];
    for (const { name, dataTypeID, dataTypeModifier } of fields)
      columns.push({
        name,
        nullable: true,
        ...(await this.typeOf(String(dataTypeID >>> 0), String(dataTypeModifier))),
      });
    return columns;
  }

  async describeTable(wanted: TableName): Promise<TableInfo | undefined> {
    const [[oid, schema, name, kind, inherited, secured, inherits] = []] = await this.ask(
      `SELECT c.oid, nspname, relname, relkind, relhassubclass, row_security_active(c.oid),
         EXISTS (SELECT FROM pg_inherits WHERE inhrelid = c.oid)
       FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
       WHERE c.oid = to_regclass($1) AND relkind IN ('r', 'p', 'v', 'm', 'f')`,
      [quoteTable(dialect, wanted)],
    );
    if (!oid) return undefined;
    const heirs = inherited === 't' ? ((await this.ask(HEIRS, [oid])) as string[][]) : [];
    const ancestors = inherits === 't' ? ((await this.ask(ANCESTORS, [oid])) as string[][]) : undefined;
    const nullableInHeir = new Set(heirs.flatMap(([, , names]) => JSON.parse(names) as string[]));
    const columns: TableColumn[] = [];
    for (const row of (await this.ask(COLUMNS, [oid])) as string[][]) {
      const [column, type, modifier, notNull, hasDefault, identity, generated, counter, readable, sql, builtIn] = row;
      columns.push({
        name: column,
        ...(await this.typeOf(type, modifier, builtIn ? [sql, sql, builtIn, null] : undefined)),
        // Nothing enforces a foreign table's NOT NULL.
        nullable: notNull === 'f' || kind === 'f' || (kind !== 'p' && nullableInHeir.has(column)),
        hasDefault: hasDefault === 't',
        generated: generated === 't',
        autoIncrement: counter === 't',
        unreadable: readable === 'f',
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
      foreignKeys: await this.foreignKeys(`conrelid = $1 AND NOT EXISTS (${ITS_ORIGINAL})`, oid),
      heirs: heirs.length > 0 ? heirs.map(([found, heir]) => ({ schema: found, name: heir })) : undefined,
      ancestors: ancestors?.map(([found, ancestor]) => ({ schema: found, name: ancestor })),
      routing: kind === 'p' ? 'partitions' : heirs[0]?.[3] === 't' ? 'triggers' : undefined,
      rowsHidden: secured === 't',
      caveats:
        secured === 't' ? [`Row security applies to ${name}, so only the rows that it shows this user are read.`] : [],
    };
  }

  /** Deleting from a table also deletes from its partitions and heirs, so the keys that point at those count. */
  referencesTo(table: TableName): Promise<ForeignKey[]> {
    return this.foreignKeys(
      `confrelid IN (${FAMILY}) AND (conparentid = 0 OR (confrelid = $1::regclass AND p.relispartition))`,
      quoteTable(dialect, table),
    );
  }

  async listTables(schema: string | undefined, prefix: string): Promise<TableName[]> {
    const rows = await this.ask(
      `SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
       WHERE nspname = coalesce($1, current_schema()) AND relname LIKE $2 AND ${IS_TABLE} ORDER BY 2`,
      [schema ?? null, `${prefix.replace(/[\\%_]/g, '\\$&')}%`],
    );
    return rows.map(([found, name]) => ({ schema: found as string, name: name as string }));
  }

  /** The planner's guess, which is scaled to the table's present size. */
  async estimateRows(table: TableName): Promise<number> {
    const [[plan] = []] = await this.ask(`EXPLAIN (FORMAT JSON) SELECT FROM ${quoteTable(dialect, table)}`);
    return JSON.parse(plan as string)[0].Plan['Plan Rows'];
  }

  /**
   * Ranges of pages, for a table with no partitions or heirs, and a user who may read where its rows are. The last is
   * open, so that no row can lie beyond it.
   */
  async splitPhysically(table: TableName, count: number): Promise<string[] | undefined> {
    const [[size] = []] = await this.ask(
      `SELECT pg_relation_size(oid) / current_setting('block_size')::int FROM pg_class
       WHERE oid = $1::regclass AND relkind IN ('r', 'm') AND NOT relhassubclass AND has_column_privilege(oid, 'ctid', 'SELECT')`,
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
    return rows.map(([name, schema, table, columns, parentSchema, parent, parentColumns, ...rules]) => {
      const [onUpdate, onDelete, deferrable, deferred, secured] = rules;
      return {
        name,
        table: { schema, name: table },
        columns: JSON.parse(columns),
        parent: { schema: parentSchema, name: parent },
        parentColumns: JSON.parse(parentColumns),
        onUpdate: ACTIONS[onUpdate],
        onDelete: ACTIONS[onDelete],
        deferral: deferred === 't' ? 'DEFERRABLE INITIALLY DEFERRED' : deferrable === 't' ? 'DEFERRABLE' : undefined,
        rowsHidden: secured === 't',
      };
    });
  }
}
