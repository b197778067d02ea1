import type { Column } from '@rowferry/core/connector';
import { affinityOf } from './types.js';

/** A condition that is true only if `a` and `b`, both of this column's type, are stored alike. It is never NULL. */
export function sameValue({ native }: Column, a: string, b: string): string {
  const affinity = affinityOf(native?.sql ?? '');
  // The plus keeps a column's affinity from converting the other side.
  const equal = `+${a} IS +${b} COLLATE BINARY`;
  if (affinity === 'text') return equal;
  // 1 equals 1.0.
  const typed = `${equal} AND typeof(${a}) = typeof(${b})`;
  // Only a column without affinity keeps the sign of zero, which the angle shows.
  return affinity === 'blob' ? `${typed} AND (+${a} IS NOT 0 OR atan2(${a}, -1) = atan2(${b}, -1))` : typed;
}

/** Joins conditions as a balanced tree, since an expression may be only 1,000 deep and a table twice as wide. */
export function allOf(conditions: readonly string[]): string {
  if (conditions.length === 1) return conditions[0];
  const middle = conditions.length >> 1;
  return `(${allOf(conditions.slice(0, middle))}) AND (${allOf(conditions.slice(middle))})`;
}
