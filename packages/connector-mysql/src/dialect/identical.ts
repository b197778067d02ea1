import type { Column } from '@rowferry/core/connector';

/** The types in which equal values are the same. */
const EXACT = /^(?:(?:tiny|small|medium|big)?int(?: unsigned)?|decimal|date|time|datetime|timestamp|year)$/;

/** A condition that is true only if `a` and `b`, both of this column's type, are stored alike. It is never NULL. */
export function sameValue({ native }: Column, a: string, b: string): string {
  const name = native?.name ?? '';
  if (EXACT.test(name)) return `${a} <=> ${b}`;
  // Adding zero lifts the tolerance of a type with fixed decimals. The angle tells -0 from 0.
  if (name === 'float' || name === 'double') return `${a} + 0e0 <=> ${b} + 0e0 AND ATAN2(${a}, -1) <=> ATAN2(${b}, -1)`;
  // A cast that fails gives NULL, which must not pass for a match.
  const bytes = `IFNULL(CAST(${a} AS BINARY) = CAST(${b} AS BINARY), ${a} IS NULL AND ${b} IS NULL)`;
  // A blank member is spelled like the value that stands for an error, and a date in JSON like a string.
  if (name === 'enum' || name === 'set') return `${bytes} AND ${a} + 0 <=> ${b} + 0`;
  return name === 'json' && native?.dialect === 'mysql' ? `${bytes} AND ${a} <=> ${b}` : bytes;
}
