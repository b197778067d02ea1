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
import { askEach } from './each.js';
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

/** The rows of a query as one cell of JSON, each an array of these values. */
const asJson = (values: string, from: string, order: string): string =>
  `(SELECT coalesce(json_agg(json_build_array(${values}) ORDER BY ${order}), '[]') FROM ${from})`;

const COLUMNS = asJson(
  `attname, atttypid::text, atttypmod::text, attnotnull, atthasdef OR typdefaultbin IS NOT NULL, attidentity, attgenerated <> '',
    ${IS_COUNTER}, has_column_privilege(attrelid, attnum, 'SELECT'),
    format_type(atttypid, atttypmod), CASE WHEN t.oid < ${FIRST_USER_OID} AND typtype = 'b' THEN typname END`,
  `pg_attribute a JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_attrdef d ON (adrelid, adnum) = (attrelid, attnum)
  WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped`,
  'attnum',
);

type ColumnRow = [
  name: string,
  type: string,
  modifier: string,
  notNull: boolean,
  hasDefault: boolean,
  identity: string,
  generated: boolean,
  counter: boolean,
  readable: boolean,
  sql: string,
  builtIn: Cell,
];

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

const UNIQUE_KEYS = asJson(
  `indexrelid::regclass::text, indisprimary, ${columnNames('indrelid', '(indkey::int2[])[0:indnkeyatts - 1]')}`,
  'pg_index WHERE indrelid = r.oid AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL',
  'indexrelid',
);

const nameOf = (oid: string): string => `(SELECT json_build_object(
  'schema', (SELECT nspname FROM pg_namespace WHERE oid = relnamespace), 'name', relname) FROM pg_class WHERE oid = ${oid})`;

const foreignKeysWhere = (condition: string): string =>
  asJson(
    `conname, ${nameOf('conrelid')}, ${columnNames('conrelid', 'conkey')}, ${nameOf('confrelid')},
    ${columnNames('confrelid', 'confkey')}, confupdtype, confdeltype, condeferrable, condeferred, row_security_active(conrelid)`,
    `pg_constraint k WHERE contype = 'f' AND ${condition}`,
    'conname',
  );

type KeyRow = [string, TableName, string[], TableName, string[], string, string, boolean, boolean, boolean];

/** A key to a partitioned table is repeated for each partition. */
const OWN_KEYS = foreignKeysWhere(
  'conrelid = r.oid AND (conparentid = 0 OR r.oid <> (SELECT conrelid FROM pg_constraint WHERE oid = k.conparentid))',
);

/** Deleting from a table also deletes from its partitions and heirs, so the keys that point at those count. */
const REFERENCES = `SELECT ${foreignKeysWhere(`confrelid IN (${FAMILY})
  AND (conparentid = 0 OR (confrelid = $1::regclass AND (SELECT relispartition FROM pg_class WHERE oid = confrelid)))`)}`;

/** A row for each name in the list `$1` that is a table or view, with its place in the list. */
const RELATIONS = `
  SELECT place, r.oid, (SELECT nspname FROM pg_namespace WHERE oid = relnamespace), relname, relkind, relhassubclass,
    row_security_active(r.oid), (SELECT true FROM pg_inherits WHERE inhrelid = r.oid LIMIT 1), ${COLUMNS}, ${UNIQUE_KEYS}, ${OWN_KEYS},
    EXISTS (SELECT FROM pg_rewrite WHERE ev_class = r.oid AND ev_type = '3')
  FROM json_array_elements_text($1) WITH ORDINALITY AS wanted(name, place) JOIN pg_class r ON r.oid = to_regclass(name)
  WHERE relkind IN ('r', 'p', 'v', 'm', 'f')`;

const ACTIONS: Record<string, ReferentialAction> = {
  a: 'NO ACTION',
  r: 'RESTRICT',
  c: 'CASCADE',
  n: 'SET NULL',
  d: 'SET DEFAULT',
};

const foreignKeysIn = (json: string): ForeignKey[] =>
  (JSON.parse(json) as KeyRow[]).map(
    ([name, table, columns, parent, parentColumns, onUpdate, onDelete, deferrable, deferred, rowsHidden]) => ({
      name,
      table,
      columns,
      parent,
      parentColumns,
      onUpdate: ACTIONS[onUpdate],
      onDelete: ACTIONS[onDelete],
      deferral: deferred ? 'DEFERRABLE INITIALLY DEFERRED' : deferrable ? 'DEFERRABLE' : undefined,
      rowsHidden,
    }),
  );

/** Reads the catalogue through one connection. */
export class Catalog {
  private readonly known = new Map<string, Promise<Typed>>();

  constructor(private readonly ask: Ask) {}

  /** `plain` spares a built-in type its query. */
  private typeOf(oid: string, modifier: string, plain?: TypeRow): Promise<Typed> {
    const key = `${oid} ${modifier}`;
    const typed =
      this.known.get(key) ??
      this.readType(oid, modifier, plain).catch((error) => {
        this.known.delete(key);
        throw error;
      });
    this.known.set(key, typed);
    return typed;
  }

  private async readType(oid: string, modifier: string, plain: TypeRow | undefined): Promise<Typed> {
    const [sql, base, builtIn, labels, container, parts] =
      plain ?? ((await this.ask(TYPE, [oid, modifier]))[0] as TypeRow);
    const name = builtIn ?? '*';
    const numbers = /\((-?\d+)(?:,(-?\d+))?\)/.exec(base)?.slice(1).filter(Boolean).map(Number) ?? [];
    const type = logicalType(findMapping(types, name) as TypeMapping, numbers);
    const requires = await requirementsOf(this.ask, oid);
    const members = await askEach<string[], Typed>(container ? JSON.parse(parts ?? '[]') : [], ([part, own]) =>
      this.typeOf(part, own),
    );
    return {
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
  }

  /** The columns of a result. */
  columnsOf(fields: readonly FieldDef[]): Promise<Column[]> {
    return askEach(fields, async ({ name, dataTypeID, dataTypeModifier }) => ({
      name,
      nullable: true,
      ...(await this.typeOf(String(dataTypeID >>> 0), String(dataTypeModifier))),
    }));
  }

  /** One statement, and more only for inheritance and for the types that users have made. */
  async describeTables(wanted: readonly TableName[]): Promise<(TableInfo | undefined)[]> {
    const names = JSON.stringify(wanted.map((table) => quoteTable(dialect, table)));
    const tables: (TableInfo | undefined)[] = wanted.map(() => undefined);
    await askEach((await this.ask(RELATIONS, [names])) as string[][], async ([place, ...row]) => {
      tables[Number(place) - 1] = await this.tableOf(row);
    });
    return tables;
  }

  private async tableOf(row: string[]): Promise<TableInfo> {
    const [oid, schema, name, kind, inherited, secured, inherits, ownColumns, uniqueKeys, foreignKeys, ruled] = row;
    const heirs = inherited === 't' ? ((await this.ask(HEIRS, [oid])) as string[][]) : [];
    const ancestors = inherits === 't' ? ((await this.ask(ANCESTORS, [oid])) as string[][]) : undefined;
    const nullableInHeir = new Set(heirs.flatMap(([, , names]) => JSON.parse(names) as string[]));
    const columns = await askEach(JSON.parse(ownColumns) as ColumnRow[], async (each): Promise<TableColumn> => {
      const [column, type, modifier, notNull, hasDefault, identity, generated, counter, readable, sql, builtIn] = each;
      return {
        name: column,
        ...(await this.typeOf(type, modifier, builtIn ? [sql, sql, builtIn, null] : undefined)),
        // Nothing enforces a foreign table's NOT NULL.
        nullable: !notNull || kind === 'f' || (kind !== 'p' && nullableInHeir.has(column)),
        hasDefault,
        generated,
        autoIncrement: counter,
        unreadable: !readable,
        insertOnly: identity === 'a',
      };
    });
    const keys = (JSON.parse(uniqueKeys) as [string, boolean, string[]][]).map(([key, primary, names]) => ({
      name: key,
      columns: names,
      primary,
    }));
    return {
      name: { schema, name },
      view: kind === 'v' || kind === 'f',
      columns,
      primaryKey: keys.find((key) => key.primary),
      uniqueKeys: keys.filter((key) => !key.primary),
      foreignKeys: foreignKeysIn(foreignKeys),
      heirs: heirs.length > 0 ? heirs.map(([found, heir]) => ({ schema: found, name: heir })) : undefined,
      ancestors: ancestors?.map(([found, ancestor]) => ({ schema: found, name: ancestor })),
      routing: kind === 'p' ? 'partitions' : heirs[0]?.[3] === 't' ? 'triggers' : undefined,
      // COPY passes rules by.
      ...(ruled === 't' ? { needsInserts: true } : {}),
      rowsHidden: secured === 't',
      caveats:
        secured === 't' ? [`Row security applies to ${name}, so only the rows that it shows this user are read.`] : [],
    };
  }

  async referencesTo(table: TableName): Promise<ForeignKey[]> {
    return foreignKeysIn((await this.ask(REFERENCES, [quoteTable(dialect, table)]))[0][0] as string);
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
}
