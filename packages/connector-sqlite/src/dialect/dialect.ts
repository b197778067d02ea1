import { type Dialect, defineDialect } from '@rowferry/core/connector';
import { diagnose } from './diagnose.js';
import { allOf, sameValue } from './identical.js';
import { adjustTable } from './new-table.js';
import { types } from './types.js';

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
  adjustTable: (table) => adjustTable(dialect, table),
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
  identical: (columns) =>
    allOf(
      columns.map((column) => sameValue(column, `s.${dialect.quote(column.name)}`, `t.${dialect.quote(column.name)}`)),
    ),
  // A table's own ON CONFLICT clause would skip or replace rows without a word.
  insertInto: (table, columns) => `INSERT OR ABORT INTO ${table} (${columns})`,
  updateFrom: (table, stage, on, set) =>
    `UPDATE OR ABORT ${table} AS t SET ${set.map((pair) => pair.join(' = ')).join(', ')} FROM ${stage} AS s WHERE ${on}`,
});
