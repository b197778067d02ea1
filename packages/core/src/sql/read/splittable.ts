import type { RunContext, Split, Splittable, TableColumn, TableInfo } from '../../contracts/index.js';
import { placementOf } from '../../contracts/index.js';
import { type Column, isDated, meantType } from '../../model/index.js';
import { SMALL_TABLE } from '../../partition/auto.js';
import { instantOf, selectList } from '../dialect/fragments.js';
import { fillTemplate, mappingOf } from '../dialect/type-table.js';
import type { ReadPool } from './read-pool.js';
import type { Relation } from './relation.js';

const ORDERED = new Set(['integer', 'decimal', 'date', 'timestamp', 'timestamptz', 'text', 'binary', 'uuid']);

/** The primary key, up to the first column that this user may not read, or that ORDER BY and `<` might disagree on. */
function orderedKey(relation: Relation, table: TableInfo | undefined): Column[] {
  const key: Column[] = [];
  for (const name of table?.primaryKey?.columns ?? []) {
    const column = relation.columns.find((candidate) => candidate.name === name) as TableColumn;
    if (column.unreadable) break;
    const special = column.type.values || column.check || mappingOf(relation.dialect.types, column)?.compare;
    if (
      special ||
      instantOf(relation.dialect, column) ||
      !ORDERED.has(column.type.kind) ||
      (column.nullable && key.length > 0)
    )
      break;
    key.push(column);
  }
  return key;
}

interface SplitSpec {
  readonly name: string;
  readonly relation: Relation;
  readonly table: TableInfo | undefined;
  readonly estimatedRows: number | undefined;
  /** The count up to `SMALL_TABLE`, if that is known. */
  readonly firstRows?: number;
  readonly pool: ReadPool;
  readonly context: RunContext;
}

/** Answers a partitioner's questions in SQL. */
export function splittable({ name, relation, table, estimatedRows, firstRows, pool, context }: SplitSpec): Splittable {
  const { dialect } = relation;
  const key = orderedKey(relation, table);
  return {
    name,
    columns: relation.columns,
    key,
    // A parent's key does not bind the tables that inherit from it.
    wholeKey: key.length === table?.primaryKey?.columns.length && (!table.heirs || table.routing === 'partitions'),
    // Without transactions, only a single statement sees one moment.
    stored: table !== undefined && !table.view && !(table.withoutTransactions && context.settings.snapshot),
    readers: placementOf(context.settings).remote ? Math.max(1, context.settings.connections - 1) : pool.width,
    estimatedRows,
    warn: context.warn,

    async count(limit) {
      if (limit === SMALL_TABLE && firstRows !== undefined) return firstRows;
      return Number(await pool.ask((session) => session.value(relation.count(limit))));
    },

    async extremes(column) {
      const { read } = mappingOf(dialect.types, column) ?? {};
      const list = ['MIN', 'MAX'].map((extreme) => fillTemplate(read, `${extreme}(${relation.sortable(column)})`));
      // An infinite or zero date is no use as a bound. Its rows go to the outermost partitions.
      const dated = isDated(column.type);
      const finite = dated
        ? [relation.compare([column], '>=', ['0001-01-02']), relation.compare([column], '<', ['9999-12-31'])]
        : [];
      const decimal = meantType(column).kind === 'decimal';
      const bound: Column = decimal ? { ...column, type: { kind: 'decimal' } } : column;
      const sql = relation.select(list.join(', '), undefined, finite);
      const [[low, high] = []] = await pool.ask((session) => session.cells(sql, [bound, bound]));
      return typeof low === 'string' && typeof high === 'string' ? [low, high] : undefined;
    },

    async seek(columns, start, step) {
      const order = columns.map((column) => relation.sortable(column));
      const onward = start ? relation.compare(columns, '>=', start) : `${order[0]} IS NOT NULL`;
      const select = relation.select(selectList(dialect, columns), undefined, [onward]);
      const sql = `${select} ORDER BY ${order.join(', ')} LIMIT 1 OFFSET ${step}`;
      return (await pool.ask((session) => session.cells(sql, columns)))[0] as string[] | undefined;
    },

    async physical(count) {
      if (!table || table.view || !context.settings.snapshot) return undefined;
      const conditions = await pool.ask((session) => session.call((c) => c.splitPhysically?.(table.name, count)));
      return conditions?.map((sql): Split => ({ kind: 'predicate', sql, snapshotBound: true }));
    },
  };
}
