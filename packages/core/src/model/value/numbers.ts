import { integerRange } from '../schema/covers.js';
import { formatType } from '../schema/type-name.js';
import type { Kind, LogicalType } from '../schema/types.js';
import { type Fit, Misfit } from './misfit.js';

/** A decimal with no leading zeros in `whole` and no exponent. */
interface Digits {
  sign: '' | '-';
  whole: string;
  fraction: string;
}

const NUMBER = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,5}))?$/;
const NON_FINITE = /^[+-]?(?:nan|inf|infinity)$/i;

function parseDigits(text: string): Digits | undefined {
  const match = NUMBER.exec(text);
  if (!match || !(match[2] || match[3])) return undefined;
  let whole = match[2] ?? '';
  let fraction = match[3] ?? '';
  if (match[4]) {
    const point = whole.length + Number(match[4]);
    const all = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0');
    whole = all.slice(0, Math.max(0, point));
    fraction = all.slice(whole.length);
  }
  whole = whole.replace(/^0+/, '');
  return { sign: match[1] === '-' && /[1-9]/.test(whole + fraction) ? '-' : '', whole, fraction };
}

const formatValue = ({ sign, whole, fraction }: Digits): string => sign + (whole || '0') + (fraction && `.${fraction}`);

export function trimZeros(digits: string): string {
  let end = digits.length;
  while (end > 0 && digits.charCodeAt(end - 1) === 48) end--;
  return digits.slice(0, end);
}

/** The one spelling that all equal decimals share, or undefined if the text is no number. */
export function plainDecimal(text: string): string | undefined {
  const digits = parseDigits(text);
  return digits && formatValue({ ...digits, fraction: trimZeros(digits.fraction) });
}

/** Whether a decimal reads back the same after a trip through a double. */
export function survivesDouble(text: string): boolean {
  const plain = plainDecimal(text);
  return plain !== undefined && plain === plainDecimal(String(Number(text)));
}

/** Rounds half away from zero, as SQL does. The scale may be negative. */
function round({ sign, whole, fraction }: Digits, scale: number): string {
  const all = '0'.repeat(1 + Math.max(0, -scale)) + whole + fraction.padEnd(scale + 1, '0');
  const kept = all.length - Math.max(fraction.length, scale + 1, 0) + scale;
  const units = BigInt(all.slice(0, kept)) + (all.charAt(kept) >= '5' ? 1n : 0n);
  return formatValue(parseDigits(`${sign}${units}e${-scale}`) as Digits);
}

function fitNonFinite(text: string, type: LogicalType): string | Misfit {
  if (!NON_FINITE.test(text)) return new Misfit('is not a number', undefined, 'text');
  const nan = /nan/i.test(text);
  if (type.holds?.includes(nan ? 'nan' : 'infinity')) return nan ? 'NaN' : text[0] === '-' ? '-Infinity' : 'Infinity';
  return new Misfit(`is not a value of the target's ${formatType(type)}`, { conversion: 'non-finite', value: null });
}

export function fitInteger(type: LogicalType): Fit {
  const [min, max] = integerRange(type);
  const [low, high] = [Number(min), Number(max)];
  const outOfRange = new Misfit(`is out of range for ${formatType(type)}`, undefined, 'decimal');
  return (text) => {
    if (/^(?:0|-?[1-9]\d{0,14})$/.test(text)) return Number(text) >= low && Number(text) <= high ? text : outOfRange;
    const digits = parseDigits(text);
    if (!digits) return fitNonFinite(text, { ...type, holds: [] });
    if (trimZeros(digits.fraction)) {
      return new Misfit('is not a whole number', { conversion: 'rounded', value: round(digits, 0) });
    }
    const value = BigInt(digits.sign + (digits.whole || '0'));
    return value >= min && value <= max ? String(value) : outOfRange;
  };
}

export function fitDecimal(type: LogicalType): Fit {
  const { precision, scale } = type;
  const name = formatType(type);
  const room = precision === undefined ? Infinity : precision - (scale ?? 0);
  const canonical =
    scale !== undefined && scale >= 0 && room > 0 && room < Infinity
      ? new RegExp(`^(?:0|-?[1-9]\\d{0,${room - 1}})${scale > 0 ? `\\.\\d{${scale}}` : ''}$`)
      : undefined;
  return (text) => {
    if (canonical?.test(text)) return text;
    const digits = parseDigits(text);
    if (!digits) return fitNonFinite(text, type);
    const tooLarge =
      room >= 0 ? digits.whole.length > room : /[1-9]/.test(digits.whole + digits.fraction.slice(0, -room));
    if (tooLarge) return new Misfit(`is out of range for ${name}`, undefined, 'text');
    if (scale === undefined) return formatValue(digits);
    const fraction = trimZeros(digits.fraction);
    if (fraction.length > Math.max(scale, 0) || (scale < 0 && /[1-9]/.test(digits.whole.slice(scale)))) {
      return new Misfit(`would be rounded in ${name}`, { conversion: 'rounded', value: round(digits, scale) });
    }
    return formatValue({ ...digits, fraction: fraction.padEnd(scale, '0') });
  };
}

export const formatFloat = (value: number): string => (Object.is(value, -0) ? '-0' : String(value));

/**
 * A float or an integer fits if it is the same number. A decimal fits if the float prints as that decimal again, so
 * that 0.1 does and 9007199254740993 does not.
 */
export function fitFloat(type: LogicalType, from: Kind): Fit {
  const narrow = type.bits === 32;
  const name = formatType(type);
  return (text) => {
    const plain = plainDecimal(text);
    if (plain === undefined) return fitNonFinite(text, type);
    const double = Number(text);
    const stored = narrow ? Math.fround(double) : double;
    if (!Number.isFinite(stored)) return new Misfit(`is out of range for ${name}`, undefined, 'text');
    const significant = trimZeros(plain.replace(/[-.]/g, '').replace(/^0+/, '')).length;
    const printsBack = (): boolean =>
      plain === plainDecimal(String(stored)) ||
      (significant > 0 && significant <= 100 && plain === plainDecimal(stored.toPrecision(significant)));
    const whole = from === 'integer' || from === 'bits';
    if (from === 'float' ? stored === double : whole ? String(BigInt(stored)) === plain : printsBack())
      return formatFloat(stored);
    return new Misfit(`would be rounded in ${name}`, { conversion: 'rounded', value: formatFloat(stored) });
  };
}
