import type { Column } from '@rowferry/core/connector';

/** The types in which equal values are the same. A fixed scale or length leaves a value only one spelling. */
const EXACT =
  /^(?:smallint|integer|bigint|boolean|uuid|date|timestamp(?:\(\d\))? with(?:out)? time zone|numeric\(\d+,\d+\))$/;
const EXACT_BY_BYTES = /^(?:text|character varying(?:\(\d+\))?|character\(\d+\))$/;

/**
 * A condition that is true only if the rows `s` and `t` store these columns alike. Comparing rows as images takes any type,
 * with or without an equality of its own. But it has to build both rows, so the usual types are compared one by one.
 */
export function identical(columns: readonly Column[], quote: (name: string) => string): string {
  const [conditions, others]: string[][] = [[], []];
  for (const { name, native } of columns) {
    const [column, type] = [quote(name), native?.sql ?? ''];
    if (EXACT.test(type)) conditions.push(`s.${column} IS NOT DISTINCT FROM t.${column}`);
    else if (EXACT_BY_BYTES.test(type)) conditions.push(`s.${column} COLLATE "C" IS NOT DISTINCT FROM t.${column}`);
    else others.push(column);
  }
  const row = (alias: string): string => `ROW(${others.map((column) => `${alias}.${column}`).join(', ')})`;
  if (others.length > 0) conditions.push(`pg_catalog.record_image_eq(${row('s')}, ${row('t')})`);
  return conditions.join(' AND ');
}
