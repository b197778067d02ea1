import type { Conversions } from '../contracts/index.js';
import type { Column, SpecialValue, Text } from '../model/index.js';
import { advise, covers, formatType, meantType, missingSpecialValues, option } from '../model/index.js';

const SPECIAL_VALUE_NAMES: Record<SpecialValue, [what: string, conversion?: keyof Conversions, value?: string]> = {
  nul: ['a NUL character', 'nul', 'strip'],
  nan: ['NaN', 'nonFinite', 'null'],
  infinity: ['infinity', 'nonFinite', 'null'],
  'zero-date': ['a zero date', 'zeroDates', 'null'],
  'far-year': ['a year outside 1 to 9999'],
  'beyond-day': ['a time outside one day'],
};

/** For a new column whose values do not fit its declaration. */
export const changedType = ({ declared }: Column): Text[] =>
  declared ? [advise`is declared ${formatType(declared)} but holds other values (${option('cast')})`] : [];

/** What could be refused or lost on the way from one column into another, in words. */
export function risksOf(
  source: Column,
  target: Column,
  conversions: Conversions,
  loses: readonly (string | undefined)[],
): Text[] {
  const cast = conversions.cast?.[source.name];
  const from = cast ? { ...cast, holds: source.type.holds } : { ...meantType(source) };
  const specials = missingSpecialValues(target.type, from).map((special) => {
    const [what, conversion, value = ''] = SPECIAL_VALUE_NAMES[special];
    if (!conversion) return `refuses ${what}`;
    return conversions[conversion] ? `converts ${what}` : advise`refuses ${what} (${option(conversion, value)})`;
  });
  const spelledOut = target.type.kind === 'text' && ['uuid', 'bits'].includes(from.kind);
  const narrower =
    (!covers(target.type, from) && !spelledOut) ||
    (target.check !== undefined && source.native?.sql !== target.native?.sql);
  return [
    ...(cast ? [`rounds or cuts to ${formatType(cast)}`] : []),
    ...(narrower ? [`refuses what ${formatType(target.type)} cannot hold`] : []),
    ...specials,
    ...(source.nullable && !target.nullable ? ['refuses NULL'] : []),
    ...new Set(loses.flatMap((text) => (text ? `loses: ${text}` : []))),
  ];
}
