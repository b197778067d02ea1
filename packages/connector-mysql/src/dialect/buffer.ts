import type { Column } from '@rowferry/core/connector';
import { binaryCollation } from './new-table.js';
import type { Server } from './server.js';

/** The engine MEMORY gives every row the room of the longest that its columns allow. */
const WIDEST_IN_MEMORY = 1024;
const MEMORY_BYTES = 64 << 20;
const FIXED = /^(?:\w*int(?: unsigned)?|float|double|bit|date|time|datetime|timestamp|year|uuid|enum|set)$/;

/** At most. A type that MEMORY does not take has no limit. */
function bytesOf({ native, type }: Column): number {
  const name = native?.name ?? '';
  if (FIXED.test(name)) return 16;
  if (name === 'decimal') return 30;
  return /^(?:var)?(?:char|binary)$/.test(name) ? 4 * (type.length ?? Infinity) + 2 : Infinity;
}

/** For MariaDB. Aria fills a table in two thirds of InnoDB's time, and MEMORY in about half. */
export function createBuffer(server: Server, table: string, body: string, columns?: readonly Column[]): string {
  const create = `CREATE TEMPORARY TABLE ${table} (${body}) DEFAULT CHARSET=utf8mb4 COLLATE=${binaryCollation(server)}`;
  return columns && columns.reduce((sum, column) => sum + bytesOf(column), 0) <= WIDEST_IN_MEMORY
    ? `SET STATEMENT max_heap_table_size = ${MEMORY_BYTES} FOR ${create} ENGINE=MEMORY`
    : `${create} ENGINE=Aria`;
}
