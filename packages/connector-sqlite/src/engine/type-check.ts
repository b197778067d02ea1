import type { LogicalType } from '@rowferry/core/connector';

// A hot loop, in place of a pass over the table that took as long as reading it. Its test holds it to that pass.

type TypeCheck = (value: number | string | Buffer) => boolean;

const DAYS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const CLOCK = /^.{10} (?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{0,5}[1-9])?$/;

/** The number that two characters spell, or one that is too large for any part of a date. */
function twoDigits(text: string, at: number): number {
  const tens = (text.charCodeAt(at) - 48) >>> 0;
  const ones = (text.charCodeAt(at + 1) - 48) >>> 0;
  return tens > 9 || ones > 9 ? 100 : tens * 10 + ones;
}

/** For a text of at least ten characters. */
function startsWithDate(text: string): boolean {
  const century = twoDigits(text, 0);
  const year = twoDigits(text, 2);
  const month = twoDigits(text, 5);
  const day = twoDigits(text, 8);
  if (century > 99 || year > 99 || century + year === 0 || month > 12 || day === 0) return false;
  if (text.charCodeAt(4) !== 45 || text.charCodeAt(7) !== 45) return false;
  return day <= DAYS[month] || (month === 2 && day === 29 && (year || century) % 4 === 0);
}

/**
 * Tells the values that are plainly of a type, as `rowferry_write` gets them. It may refuse an unusual one that is.
 * Undefined for a type that takes more than a look.
 */
export function typeCheckFor(type: LogicalType): TypeCheck | undefined {
  const { kind, bits = 64, precision = Infinity, scale = 0, length = Infinity, fixed } = type;
  const [least, most] = kind === 'boolean' ? [0, 1] : [-(2 ** (bits - 1)), 2 ** (bits - 1) - 1];
  const [unit, units] = [Number(`1e${scale}`), Number(`1e${precision}`)];
  switch (kind) {
    case 'boolean':
    case 'integer':
      // An integer that a double would round comes as its text.
      return (value) =>
        typeof value === 'number'
          ? value >= least && value <= most && Math.floor(value) === value
          : typeof value === 'string' && most > 2 ** 53;
    case 'decimal':
      if (precision > 15 || scale > precision) return undefined;
      return (value) => {
        if (typeof value !== 'number') return false;
        const whole = Math.round(Math.abs(value) * unit);
        return whole < units && whole / unit === Math.abs(value);
      };
    case 'float':
      return (value) => typeof value === 'number';
    case 'binary':
      return (value) => typeof value === 'object';
    case 'text':
      if (length === Infinity) return (value) => typeof value === 'string';
      return (value) => {
        if (typeof value !== 'string' || (fixed && value.charCodeAt(value.length - 1) === 32)) return false;
        for (let i = 0; i < value.length; i++) if (value.charCodeAt(i) === 0) return false;
        return value.length <= length || [...value].length <= length;
      };
    case 'date':
      return (value) => typeof value === 'string' && value.length === 10 && startsWithDate(value);
    case 'timestamp':
      return (value) => typeof value === 'string' && CLOCK.test(value) && startsWithDate(value);
    default:
      return undefined;
  }
}
