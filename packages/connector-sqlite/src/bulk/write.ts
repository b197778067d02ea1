import type { Column } from '@rowferry/core/connector';
import { dialect } from '../dialect/dialect.js';
import { affinityOf } from '../dialect/types.js';
import type { Binding, InsertPlan } from '../engine/insert.js';

/** More rows to a statement gain nothing. */
const ROWS_PER_INSERT = 50;

function bindingOf({ type, native }: Column): Binding {
  const affinity = affinityOf(native?.sql ?? '');
  switch (type.kind) {
    case 'boolean':
    case 'integer':
      // A number is bound as REAL, which only these affinities turn back into an integer.
      return affinity === 'integer' || affinity === 'numeric' ? 'integer' : 'bigint';
    case 'decimal':
      return affinity === 'text' ? 'text' : 'decimal';
    case 'float':
      return 'real';
    case 'binary':
      return 'bytes';
    case 'timestamptz':
      return 'instant';
    case 'mixed':
      return 'mixed';
    default:
      return 'text';
  }
}

export function planInsert(table: string, columns: readonly Column[]): InsertPlan {
  return {
    start: dialect.insertInto(table, columns.map((column) => dialect.quote(column.name)).join()),
    bindings: columns.map(bindingOf),
    rows: Math.max(1, Math.min(ROWS_PER_INSERT, Math.floor(dialect.maxParameters / columns.length))),
  };
}
