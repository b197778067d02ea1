import type { Dialect, DialectCore, ParsedType } from '../../contracts/index.js';

export function parseStandardType(sql: string): ParsedType {
  const bare = sql.replace(/ (?:CHARACTER SET|COLLATE) .*/s, '');
  const [, name = '*', numbers] = /^([\w ]+)(?:\(([\d, -]+)\))?$/.exec(bare.toLowerCase()) ?? [];
  return { bare, name, numbers: numbers?.split(',').map(Number) ?? [], collation: / COLLATE "?(\w+)/.exec(sql)?.[1] };
}

export const parseType = (dialect: Dialect | undefined, sql: string): ParsedType =>
  (dialect?.parseType ?? parseStandardType)(sql);

/**
 * Fills in standard SQL for whatever is left out.
 * @example defineDialect({ name: 'acme', types, diagnose, placeholder: (n) => `$${n}` })
 */
export function defineDialect(given: DialectCore & Partial<Dialect>): Dialect {
  const dialect: Dialect = {
    quote: (identifier) => `"${identifier.replaceAll('"', '""')}"`,
    literal: (text) => `'${text.replaceAll("'", "''")}'`,
    maxParameters: 30_000,
    maxStatementBytes: 1 << 20,
    opaque: /'[^']*'|"[^"]*"|--.*|\/\*[\s\S]*?\*\//,
    checkName: () => undefined,
    schemas: true,
    subquery: (sql) => sql,
    strict: false,
    flexibleTypes: false,
    adjustTable: (table) => table,
    createTable: (table, body, role, design) =>
      `CREATE ${role === 'temporary' ? 'TEMPORARY ' : ''}TABLE ${table} (${body}) ${design?.options?.join(', ') ?? ''}`.trimEnd(),
    dropTemporary: (table) => `DROP TABLE IF EXISTS ${table}`,
    renameTable: (from, to) => `ALTER TABLE ${from} RENAME TO ${dialect.quote(to.name)}`,
    insertInto: (table, columns) => `INSERT INTO ${table} (${columns})`,
    updateFrom: (table, stage, on, set) =>
      `UPDATE ${table} AS t SET ${set.map((pair) => pair.join(' = ')).join(', ')} FROM ${stage} AS s WHERE ${on}`,
    savepoints: true,
    addsConstraints: true,
    transactionalDdl: false,
    caseless: [],
    indexNames: 'schema',
    partialIndexes: false,
    deferrableKeys: false,
    keysNeedOneType: false,
    indexColumns: (columns) => columns.map(({ name }) => dialect.quote(name)),
    defaultOf: (_, value) => ('now' in value ? `CURRENT_${value.now.toUpperCase()}` : `(${value.sql})`),
    commentOn: (table, column, text) =>
      `COMMENT ON ${column === undefined ? `TABLE ${table}` : `COLUMN ${table}.${column}`} IS ${dialect.literal(text)}`,
    ...given,
  };
  return dialect;
}
