import { covers, missingOddities } from '../model/schema/covers.js';
import { formatType } from '../model/schema/type-name.js';
import { type Column, meantType, type Oddity } from '../model/schema/types.js';
import type { Conversions } from '../convert/column-plan.js';

const ODDITIES: Record<Oddity, [what: string, option?: keyof Conversions, flag?: string]> = {
  nul: ['a NUL character', 'nul', '--nul strip'],
  nan: ['NaN', 'nonFinite', '--non-finite null'],
  infinity: ['infinity', 'nonFinite', '--non-finite null'],
  'zero-date': ['a zero date', 'zeroDates', '--zero-dates null'],
  'far-year': ['a year outside 1 to 9999'],
  'beyond-day': ['a time outside one day'],
};

/** For a new column whose values do not fit its declaration. */
export const changedType = ({ declared }: Column): string[] =>
  declared ? [`is declared ${formatType(declared)} but holds other values (--cast)`] : [];

/** What could be refused or lost on the way from one column into another, in words. */
export function risksOf(
  source: Column,
  target: Column,
  conversions: Conversions,
  loses: readonly (string | undefined)[],
): string[] {
  const cast = conversions.cast?.[source.name];
  const from = cast ? { ...cast, holds: source.type.holds } : { ...meantType(source) };
  const oddities = missingOddities(target.type, from).map((oddity) => {
    const [what, option, flag] = ODDITIES[oddity];
    return option && conversions[option] ? `converts ${what}` : `refuses ${what}${flag ? ` (${flag})` : ''}`;
  });
  const spelledOut = target.type.kind === 'text' && ['uuid', 'bits'].includes(from.kind);
  const narrower =
    (!covers(target.type, from) && !spelledOut) ||
    (target.check !== undefined && source.native?.sql !== target.native?.sql);
  return [
    ...(cast ? [`rounds or cuts to ${formatType(cast)}`] : []),
    ...(narrower ? [`refuses what ${formatType(target.type)} cannot hold`] : []),
    ...oddities,
    ...(source.nullable && !target.nullable ? ['refuses NULL'] : []),
    ...new Set(loses.flatMap((text) => (text ? `loses: ${text}` : []))),
  ];
}
