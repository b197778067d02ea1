import { type Diagnosis, type Dialect, defineDialect, quoteTable } from '@rowferry/core/connector';
import type { DatabaseError } from 'pg';
import { finishTable, MAX_NAME_BYTES } from './new-table.js';
import { types } from './types.js';

/** Connection errors, shutdowns, deadlocks, lock time-outs, too many connections, and idle sessions that were ended. */
const TRANSIENT =
  /^(?:08...|57P0[1235]|53300|40001|40P01|55P03|25P0[34]|E(?:CONN\w+|PIPE|TIMEDOUT|\w+UNREACH)|ERR_STREAM\w+)$/;
/** Bad values, broken constraints, a view's check option, a trigger's RAISE, and a key too large for its index. */
const DATA = /^(?!22P04)(?:2[23]...|44000|P0001|54000)$/;

function diagnose(error: unknown): Diagnosis {
  const { code, message = '', detail, where, column, constraint, routine } = (error ?? {}) as Partial<DatabaseError>;
  if (code === undefined ? /connection (?:terminated|error)|not queryable/i.test(message) : TRANSIENT.test(code)) {
    return { kind: 'transient', message: `PostgreSQL: ${message}` };
  }
  if (routine === 'check_enable_rls') {
    return {
      kind: 'other',
      message: `${message}. Add row_security=on to the URL to work on only the rows that it shows.`,
    };
  }
  if (code === '42501') return { kind: 'privilege' };
  if (code === '53200' && /shared memory/.test(message)) {
    return { kind: 'other', message: `${message}. Raise max_locks_per_transaction, or copy fewer tables in one run.` };
  }
  if (code === undefined || !DATA.test(code)) return { kind: 'other' };
  const key = /^Key \((.+?)\)=/.exec(detail ?? '')?.[1]?.replaceAll('"', '');
  return {
    kind: 'data',
    message: key ? `${message}: ${detail}` : message,
    column: column ?? key ?? /(?:^|\n)COPY .*?, line \d+, column (.+?): /.exec(where ?? '')?.[1],
    constraint,
  };
}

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
