import type { Allocator, Batch, Column, Schema } from '@rowferry/core/connector';
import { BATCH_BYTES, heapAllocator, textBatch } from '@rowferry/core/connector';
import type { Session } from '../connection/session.js';
import { affinityOf } from '../dialect/types.js';
import { typeCheckFor } from '../engine/type-check.js';

/** SQLite limits the arguments of a function. */
const ARGUMENTS = 100;

/** The digits that a number keeps on its way to JavaScript as a double. */
const DIGITS = 15;

/** Whether a column's values need `rowferry_cell`, which is slower, but tells integers from doubles and checks each. */
function needsCare({ type, native }: Column): boolean {
  // An expression may give other values than it did when it was inspected.
  if (!native || type.kind === 'mixed') return true;
  if (type.kind !== 'decimal') return false;
  const { precision = Infinity, scale = 0 } = type;
  return precision > DIGITS || scale > DIGITS || affinityOf(native.sql) === 'text';
}

/** Whether reading a column can show that its values are of its type. */
export function canCheck(column: Column): boolean {
  const integers = column.type.kind === 'integer' || column.type.kind === 'boolean';
  // Only these affinities keep 1.0 from being stored, and JavaScript cannot tell that from 1.
  if (integers && !['integer', 'numeric'].includes(affinityOf(column.native?.sql ?? ''))) return false;
  return !needsCare(column) && typeCheckFor(column.type) !== undefined;
}

function valueSql(column: Column, i: number): string {
  if (needsCare(column)) return `rowferry_cell(${i}, c${i})`;
  if (column.type.kind !== 'integer') return `c${i}`;
  // In a column that is only guessed to hold integers, anything else that lies out here becomes a blob, and is noticed.
  const large = `iif(typeof(c${i}) = 'integer', CAST(c${i} AS TEXT), x'')`;
  return `iif(+c${i} NOT BETWEEN -${10 ** DIGITS} AND ${10 ** DIGITS}, ${large}, c${i})`;
}

/** CASE takes its branches in order, and none of these is ever true. */
function lineSql(columns: readonly Column[]): string {
  const values = columns.map(valueSql);
  const checks = columns.map(
    (_, i) => `WHEN typeof(c${i}) = 'text' AND rowferry_utf8(${i}, CAST(c${i} AS BLOB)) THEN 0`,
  );
  const branches = Array.from({ length: Math.ceil(columns.length / ARGUMENTS) }, (_, i) => {
    const some = (all: string[]): string[] => all.slice(i * ARGUMENTS, (i + 1) * ARGUMENTS);
    return `WHEN CASE WHEN rowferry_write(${some(values).join()}) THEN CASE ${some(checks).join(' ')} END END THEN 0`;
  });
  return `CASE ${branches.join(' ')} END`;
}

export async function* readRows(
  session: Session,
  sql: string,
  schema: Schema,
  allocator: Allocator = heapAllocator,
): AsyncGenerator<Batch> {
  const { columns } = schema;
  // The OFFSET keeps SQLite from merging the statements, which could make lines before it has sorted the rows.
  const rows = `WITH rowferry_rows(${columns.map((_, i) => `c${i}`).join()}) AS (SELECT * FROM (${sql}) LIMIT -1 OFFSET 0)`;
  const parts = session.read(
    {
      rows,
      line: lineSql(columns),
      columns: columns.map((column) => {
        const { name, type, guessed } = column;
        return {
          name,
          type,
          guessed,
          style: { formatted: needsCare(column), scale: type.kind === 'decimal' ? (type.scale ?? 0) : 0 },
        };
      }),
      bytes: BATCH_BYTES * 0.75,
    },
    allocator.memory,
  );
  for await (const { text, size } of parts) yield textBatch(schema, text, size);
}
