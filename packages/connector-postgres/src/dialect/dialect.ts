import { type Dialect, defineDialect, quoteTable } from '@rowferry/core/connector';
import { diagnose } from './diagnose.js';
import { identical } from './identical.js';
import { finishTable, MAX_NAME_BYTES } from './new-table.js';
import { types } from './types.js';

const TABLE_KINDS = { target: 'TABLE', ledger: 'TABLE', stage: 'UNLOGGED TABLE', temporary: 'TEMPORARY TABLE' };

export const dialect: Dialect = defineDialect({
  name: 'postgres',
  types,
  diagnose,
  literal: (text) => `${text.includes('\\') ? 'E' : ''}'${text.replace(/['\\]/g, '$&$&')}'`,
  placeholder: (n) => `$${n}`,
  opaque:
    /\b[eE]'(?:[^'\\]|\\[\s\S]|'')*'|'[^']*'|"[^"]*"|(?<![\w$])(\$(?:[A-Za-z_]\w*)?\$)[\s\S]*?\1|--.*|\/\*[\s\S]*?\*\//,
  checkName: (name) =>
    Buffer.byteLength(name) > MAX_NAME_BYTES
      ? `is longer than the ${MAX_NAME_BYTES} bytes that PostgreSQL keeps`
      : undefined,
  strict: true,
  createTable: (table, body, role) =>
    `CREATE ${TABLE_KINDS[role]} ${table} (${body})${role === 'temporary' ? ' ON COMMIT DROP' : ''}`,
  finishTable: (name, table) => finishTable(dialect, name, table),
  countersAnywhere: true,
  inheritance: {
    only: (table) => `ONLY ${table}`,
    notIn: (tables, prefix) =>
      `${prefix}tableoid NOT IN (${tables.map((table) => `${dialect.literal(table)}::regclass`).join(', ')})`,
  },
  rowNumber: 'bigint GENERATED ALWAYS AS IDENTITY (CACHE 1000)',
  insertInto: (table, columns) => `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE`,
  lockTable: (table) => `LOCK TABLE ${table} IN SHARE ROW EXCLUSIVE MODE`,
  identical: (columns) => identical(columns, dialect.quote),
  combineStatements: (statements) =>
    `WITH ${statements.map((sql, i) => `rowferry_${i} AS (${sql})`).join(', ')} SELECT`,
  transactionalDdl: true,
  partialIndexes: true,
  deferrableKeys: true,
  defaultOf(_, value) {
    if (!('now' in value)) return `(${value.sql})`;
    if (!value.utc) return `CURRENT_${value.now.toUpperCase()}`;
    return `((CURRENT_TIMESTAMP AT TIME ZONE 'UTC')${value.now === 'timestamp' ? '' : `::${value.now}`})`;
  },
  enumType(name, values) {
    if (values.some((value) => value.includes('\0') || Buffer.byteLength(value) > MAX_NAME_BYTES)) return undefined;
    const sql = quoteTable(dialect, name);
    const create = `CREATE TYPE ${sql} AS ENUM (${values.map(dialect.literal).join(', ')})`;
    return { dialect: dialect.name, name: '*', sql, requires: [{ name: sql, create }] };
  },
});
