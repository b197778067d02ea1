import { type Dialect, defineDialect, maskOpaque, parseStandardType, quoteTable } from '@rowferry/core/connector';
import { createBuffer } from './buffer.js';
import { diagnoseOn } from './diagnose.js';
import { sameValue } from './identical.js';
import { foldName, type NameCase } from './name-case.js';
import { adjustTable, binaryCollation } from './new-table.js';
import { fitKey } from './row-size.js';
import type { Server } from './server.js';
import { lacks, tableOptions } from './table-options.js';
import { typesOf } from './types.js';

export const OPAQUE = /'(?:[^'\\]|\\[\s\S])*'|"(?:[^"\\]|\\[\s\S])*"|`[^`]*`|(?:--(?=\s|$)|#).*|\/\*[\s\S]*?\*\//;

export const quote = (identifier: string): string => `\`${identifier.replaceAll('`', '``')}\``;

/** Relies on the session's SQL mode, which has backslash escapes on. */
export const literal = (text: string): string => `'${text.replace(/['\\]/g, '$&$&').replaceAll('\0', '\\0')}'`;

function checkName(name: string): string | undefined {
  if (/[\ud800-\udfff]/.test(name)) return 'has a character that MySQL does not allow in a name';
  if (name.length > 64) return 'is longer than the 64 characters that MySQL allows';
  return name.endsWith(' ') ? 'ends in a space, which MySQL does not allow' : undefined;
}

/** The ORDER BY of a derived table is ignored unless it has a LIMIT. */
function subquery(sql: string): string {
  let outer = maskOpaque(sql, OPAQUE);
  while (/\([^()]*\)/.test(outer)) outer = outer.replace(/\([^()]*\)/g, ' ');
  return /\bORDER\s+BY\b/i.test(outer) && !/\b(?:LIMIT|FETCH|OFFSET|FOR|LOCK)\b/i.test(outer)
    ? `${sql} LIMIT 18446744073709551615`
    : sql;
}

/** A comment is stored as utf8mb3, with a question mark for any other character. */
const fitsComment = (text: string, limit: number): boolean => text.length <= limit && !/[\ud800-\udfff]/.test(text);

/** A long string is indexed by its start. That would make a unique index refuse too much, so one is asked for whole. */
function indexColumns(columns: readonly { name: string; sql: string }[], unique: boolean): string[] {
  return (unique ? columns : fitKey(columns)).map(({ name, sql }, i) =>
    sql === columns[i].sql ? quote(name) : `${quote(name)}(${/\d+/.exec(sql)?.[0]})`,
  );
}

function defaultOf(server: Server, type: string, value: Parameters<Dialect['defaultOf']>[1]): string {
  if ('now' in value) {
    const digits = /^(?:datetime|timestamp)(\(\d\))?$/.exec(type);
    const [now, precision] = [value.now.toUpperCase(), (value.now === 'timestamp' && digits?.[1]) || ''];
    // A TIMESTAMP converts from the session's zone by itself.
    if (value.utc && server.expressionDefaults && !type.startsWith('timestamp'))
      return `(UTC_${now}${precision || '()'})`;
    return digits && value.now === 'timestamp' ? `CURRENT_TIMESTAMP${precision}` : `(CURRENT_${now})`;
  }
  // MySQL gives these types a default only as an expression.
  return /^(?:\w*text|\w*blob|json)\b/.test(type) || /^\w+\(/.test(value.sql) ? `(${value.sql})` : value.sql;
}

export function dialectOf(server: Server, maxPacketBytes: number, nameCase: NameCase = 'sensitive'): Dialect {
  const { flavour } = server;
  const dialect: Dialect = defineDialect({
    name: flavour,
    types: typesOf(flavour, server.misreadsJsonNumbers),
    diagnose: diagnoseOn(server),
    quote,
    literal,
    maxStatementBytes: Math.min(maxPacketBytes - 1024, 4 << 20),
    opaque: OPAQUE,
    checkName,
    subquery,
    strict: true,
    parseType(sql) {
      const parsed = parseStandardType(sql);
      return { ...parsed, bytewise: parsed.collation?.endsWith('_bin') };
    },
    // InnoDB stores rows in their primary key, so adding it after the load would write the table twice.
    adjustTable: (table) => adjustTable(server, table),
    createTable: (table, body, role, design = { columns: [], key: [] }) =>
      `CREATE ${role === 'temporary' ? 'TEMPORARY ' : ''}TABLE ${table} (${body}) ${tableOptions(binaryCollation(server), design)}`,
    dropTemporary: (table) => `DROP TEMPORARY TABLE IF EXISTS ${table}`,
    renameTable: (from, to) => `RENAME TABLE ${from} TO ${quoteTable(dialect, to)}`,
    enforcesChecks: server.checks,
    descendingIndexes: server.descendingIndexes,
    sizesUniqueKeys: flavour === 'mysql',
    setDefaultAction: false,
    takesDefault: (sql) => server.expressionDefaults || !sql.startsWith('('),
    windowFunctions: server.windowFunctions,
    ignoresTrailingSpaces: ({ native }) =>
      !server.noPadBinaryCollation && native?.name !== 'char' && native?.sql.endsWith(' utf8mb4_bin') === true,
    rowNumber: 'bigint NOT NULL AUTO_INCREMENT PRIMARY KEY',
    primaryKeyHint: 'FORCE INDEX (PRIMARY)',
    updateFrom: (table, stage, on, set, hint = '') =>
      `UPDATE ${stage} AS s STRAIGHT_JOIN ${table} AS t ${hint} ON ${on} SET ${set.map(([column, value]) => `t.${column} = ${value}`).join(', ')}`,
    foreignKeyChecks: (on) => `SET foreign_key_checks = ${Number(on)}`,
    lockingRead: 'LOCK IN SHARE MODE',
    identical: (columns) =>
      columns.map((column) => sameValue(column, `s.${quote(column.name)}`, `t.${quote(column.name)}`)).join(' AND '),
    lockForUpdate: 'FOR UPDATE',
    // A join's changes wait in a temporary table, which is twice as fast for as long as it fits in memory.
    rowsPerMerge: 20_000,
    // MySQL has no engine for this that every server allows inside a transaction.
    createBuffer: flavour === 'mariadb' ? (...table) => createBuffer(server, ...table) : undefined,
    checksAfterKeys: true,
    lacks: (sql) => lacks(server, sql),
    caseless: nameCase === 'sensitive' ? ['column'] : ['table', 'column'],
    storedName: nameCase === 'lower' ? foldName : undefined,
    indexNames: 'table',
    keysNeedOneType: true,
    indexColumns,
    defaultOf: (type, value) => defaultOf(server, type, value),
    utcDefaults: server.expressionDefaults,
    commentOn: (table, column, text) =>
      column === undefined && fitsComment(text, 2048) ? `ALTER TABLE ${table} COMMENT = ${literal(text)}` : undefined,
    inlineComment: (text) => (fitsComment(text, 1024) ? `COMMENT ${literal(text)}` : undefined),
    enumType: (_, values) =>
      values.length === 0 || values.some((value) => value.length > 255 || value.endsWith(' '))
        ? undefined
        : { dialect: flavour, name: 'enum', sql: `enum(${values.map(literal).join(',')})` },
  });
  return dialect;
}
