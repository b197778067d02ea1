import { BATCH_BYTES, type Batch, type Column, type Schema, textBatch } from '@rowferry/core/connector';
import type { Link } from './link.js';
import { affinityOf } from './types.js';

/** SQLite limits the arguments of a function. */
const ARGUMENTS = 100;

/** SQL that spells a column's value as a cell, line breaks aside. Undefined where only JavaScript does it exactly. */
function cellSql({ type, native }: Column, x: string): string | undefined {
  // An expression may give other values than it did when it was inspected.
  if (!native || type.kind === 'float' || type.kind === 'mixed') return undefined;
  if (type.kind === 'text' || type.kind === 'json') return String.raw`replace(replace(${x}, '\', '\\'), char(9), '\t')`;
  if (type.kind === 'binary') return String.raw`iif(${x} IS NULL, NULL, '\\x' || lower(hex(${x})))`;
  if (type.kind !== 'decimal') return x;
  // Under text affinity, comparing with '' would not tell a number from text.
  if ((type.precision ?? Infinity) > 15 || affinityOf(native.sql) === 'text') return undefined;
  return `iif(${x} < '', printf('%.${type.scale ?? 0}f', ${x}), ${x})`;
}

/** Hands over a row as one string, since a value for each cell takes three times as long. */
function lineSql(columns: readonly Column[]): string {
  let cells = columns.map(
    (column, i) => String.raw`ifnull(${cellSql(column, `c${i}`) ?? `rowferry_cell(${i}, c${i})`}, '\N')`,
  );
  do {
    const groups = Array.from({ length: Math.ceil(cells.length / ARGUMENTS) }, (_, i) =>
      cells.slice(i * ARGUMENTS, (i + 1) * ARGUMENTS),
    );
    cells = groups.map((group) => `concat_ws(char(9), ${group.join()})`);
  } while (cells.length > 1);
  const checks = columns.map(
    (_, i) => `WHEN typeof(c${i}) = 'text' AND rowferry_utf8(${i}, CAST(c${i} AS BLOB)) THEN 0`,
  );
  return `CASE WHEN rowferry_line(${cells[0]}) THEN 0 ${checks.join(' ')} END`;
}

export async function* readRows(link: Link, sql: string, schema: Schema): AsyncGenerator<Batch> {
  const { columns } = schema;
  // The OFFSET keeps SQLite from merging the statements, which could make lines before it has sorted the rows.
  const rows = `WITH rowferry_rows(${columns.map((_, i) => `c${i}`).join()}) AS (SELECT * FROM (${sql}) LIMIT -1 OFFSET 0)`;
  const parts = link.read({
    rows,
    line: lineSql(columns),
    columns: columns.map(({ name, type }) => ({ name, type })),
    bytes: BATCH_BYTES * 0.75,
  });
  for await (const { text, size } of parts) yield textBatch(schema, Buffer.from(text.buffer), size);
}
