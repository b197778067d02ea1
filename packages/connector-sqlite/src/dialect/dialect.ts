import { type Diagnosis, type Dialect, defineDialect, type NewTable, type TableColumn } from '@rowferry/core/connector';
import { types } from './types.js';

function diagnose(error: unknown): Diagnosis {
  const { code = '', message = '' } = (error ?? {}) as { code?: string; message?: string };
  if (/^SQLITE_(?:BUSY|LOCKED)/.test(code))
    return { kind: 'transient', message: `SQLite: ${message} by another connection` };
  if (/^no (?:such collation sequence|query solution)/.test(message))
    return { kind: 'other', message: `${message}. That needs a collation which only the file's application has.` };
  if (!/^SQLITE_(?:CONSTRAINT|MISMATCH|TOOBIG)/.test(code)) return { kind: 'other' };
  const columns = /^(?:UNIQUE|NOT NULL) constraint failed: (?!index ')(.+)$/s.exec(message)?.[1];
  return {
    kind: 'data',
    violates: message.startsWith('FOREIGN KEY') ? 'foreign key' : undefined,
    check: /^CHECK constraint failed: (.*)$/s.exec(message)?.[1],
    column: columns
      ?.split(', ')
      .map((name) => name.slice(name.lastIndexOf('.') + 1))
      .join(', '),
  };
}

/** Only a key declared INTEGER is the rowid, which needs no index of its own and numbers new rows. */
function adjustTable({ columns, key }: NewTable): NewTable {
  const typed = columns.map(({ column, sql }) => {
    if (key.length !== 1 || key[0] !== column.name || column.native?.dialect === 'sqlite') return { column, sql };
    // No id of an unsigned counter is greater than its position.
    const fits = column.autoIncrement && BigInt(column.counter?.next ?? 0) <= 2n ** 63n;
    const rowid = /^(?:SMALL|BIG)?INT$/.test(sql) || fits;
    return rowid ? { column, sql: 'INTEGER' } : { column: { ...column, autoIncrement: false }, sql };
  });
  const parts = key.map((name) => {
    const { column, sql } = typed.find((entry) => entry.column.name === name) as NewTable['columns'][number];
    if (column.autoIncrement && column.counter) return `${dialect.quote(name)} AUTOINCREMENT`;
    // The source's key may ignore case where its column does not.
    const { stageType = sql, native } = column as TableColumn;
    const collation =
      native?.dialect === 'sqlite' && stageType !== sql ? / COLLATE .*/.exec(stageType)?.[0] : undefined;
    return dialect.quote(name) + (collation ?? '');
  });
  return { columns: typed, key, keyClause: key.length > 0 ? `PRIMARY KEY (${parts.join(', ')})` : undefined };
}

export const dialect: Dialect = defineDialect({
  name: 'sqlite',
  types,
  diagnose,
  literal: (text) => `'${text.replaceAll("'", "''").replaceAll('\0', "'||char(0)||'")}'`,
  placeholder: () => '?',
  opaque: /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[\s\S]*?\*\//,
  schemas: false,
  strict: true,
  flexibleTypes: true,
  adjustTable,
  foreignKeyChecks: (on) => `PRAGMA defer_foreign_keys = ${on ? 'OFF' : 'ON'}`,
  transactionalDdl: true,
  caseless: ['table', 'column'],
  partialIndexes: true,
  deferrableKeys: true,
  // Its current time is always in UTC.
  defaultOf(type, value) {
    if (!('now' in value)) return `(${value.sql})`;
    const midnight = value.now === 'date' && ['DATETIME', 'TIMESTAMPTZ'].includes(type);
    return midnight ? '(datetime(CURRENT_DATE))' : `CURRENT_${value.now.toUpperCase()}`;
  },
  commentOn: () => undefined,
  rowNumber: 'INTEGER PRIMARY KEY',
  // A table's own ON CONFLICT clause would skip or replace rows without a word.
  insertInto: (table, columns) => `INSERT OR ABORT INTO ${table} (${columns})`,
  updateFrom: (table, stage, on, set) =>
    `UPDATE OR ABORT ${table} AS t SET ${set.map((pair) => pair.join(' = ')).join(', ')} FROM ${stage} AS s WHERE ${on}`,
});
