import type { TestDatabase } from './databases.js';

/** A subquery with the numbers 1 to `count` in a column `n`, in SQL that all three databases take. */
export function numbers(count: number): string {
  const digits =
    '(SELECT 0 AS d UNION ALL SELECT 1 UNION ALL SELECT 2 UNION ALL SELECT 3 UNION ALL SELECT 4 UNION ALL SELECT 5 UNION ALL SELECT 6 UNION ALL SELECT 7 UNION ALL SELECT 8 UNION ALL SELECT 9)';
  const places = Array.from({ length: String(count - 1).length }, (_, i) => i);
  const sum = places.map((i) => `d${i}.d * ${10 ** i}`).join(' + ');
  const tables = places.map((i) => `${digits} AS d${i}`).join(', ');
  return `(SELECT 1 + ${sum} AS n FROM ${tables} WHERE ${sum} < ${count} ORDER BY 1) AS numbers`;
}

/** Creates `t (id, s)` with the ids 1 to `count`. */
export async function createNumbered(db: TestDatabase, count: number, width = 10): Promise<void> {
  await db.exec(`CREATE TABLE t (id int PRIMARY KEY, s varchar(${width}))`);
  await db.exec(`INSERT INTO t SELECT n, '${'x'.repeat(width)}' FROM ${numbers(count)}`);
}
