import { formatType } from '../schema/type-name.js';
import type { LogicalType } from '../schema/types.js';
import { type Fit, Misfit } from './misfit.js';
import { trimZeros } from './numbers.js';

const MOMENT =
  /^(\d{4,7})-(\d\d)-(\d\d)(?:[ T](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(?:Z|UTC|([+-])(\d\d)(?::?(\d\d))?)?)?( BC)?$/;
const CLOCK = /^(-?)(\d+):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)?$/;
/** Days that every year has, in years that every database has. */
const SAFE_DAY =
  '[1-9]\\d{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)';

const two = (value: number): string => String(value).padStart(2, '0');

function daysIn(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 29 : 28;
  return [4, 6, 9, 11].includes(month) ? 30 : 31;
}

/** A Date as a canonical timestamptz. */
export function formatDate(date: Date): string {
  const year = date.getUTCFullYear();
  const [, day, clock, fraction] = /-(\d\d-\d\d)T(.{8})\.(\d+)/.exec(date.toISOString()) as RegExpExecArray;
  const digits = trimZeros(fraction ?? '');
  const yearText = String(year > 0 ? year : 1 - year).padStart(4, '0');
  return `${yearText}-${day} ${clock}${digits && `.${digits}`}+00${year > 0 ? '' : ' BC'}`;
}

function cut(type: LogicalType, value: string): Misfit {
  return new Misfit(`would be cut short in ${formatType(type)}`, { conversion: 'truncated', value });
}

/** Dates and timestamps. Where one side has a zone and the other none, the one without is UTC. */
export function fitMoment(type: LogicalType): Fit {
  const zone = type.kind === 'timestamptz' ? '+00' : '';
  const clockPattern = ` (?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d${zone && '\\+00'}`;
  const canonical = new RegExp(`^${SAFE_DAY}${type.kind === 'date' ? '' : clockPattern}$`);
  const invalid = new Misfit(`is not a ${type.kind}`, undefined, 'text');

  const fit: Fit = (text) => {
    if (canonical.test(text)) return text;
    if (/^-?infinity$/i.test(text)) {
      if (type.holds?.includes('infinity')) return text.toLowerCase();
      return new Misfit(`is not a ${type.kind} in the target`, { conversion: 'non-finite', value: null });
    }
    const match = MOMENT.exec(text);
    if (!match) return invalid;
    const [, y, m, d, hh = '00', mm = '00', ss = '00', digits = '', sign, zoneHours, zoneMinutes = '0', era = ''] =
      match;
    const [year, month, day] = [era ? 1 - Number(y) : Number(y), Number(m), Number(d)];
    if (month > 12 || day > 31 || hh > '23' || mm > '59' || ss > '59') return invalid;

    const real = Number(y) > 0 && month > 0 && day > 0 && day <= daysIn(year, month);
    if (!real && !type.holds?.includes('zero-date')) {
      return new Misfit(`is not a ${type.kind} in the target`, { conversion: 'zero-dates', value: null });
    }
    const fraction = trimZeros(digits);
    const offset = sign ? Number(`${sign}1`) * (Number(zoneHours) * 60 + Number(zoneMinutes)) : 0;
    if (offset !== 0) {
      const utc = new Date(0);
      utc.setUTCFullYear(year, month - 1, day);
      utc.setUTCHours(Number(hh), Number(mm) - offset, Number(ss));
      if (!real || Number.isNaN(utc.getTime())) return invalid;
      return fit(formatDate(utc).replace('+00', fraction && `.${fraction}`));
    }
    if ((era || year > 9999) && !type.holds?.includes('far-year')) {
      return new Misfit('is outside the years 1 to 9999 that the target holds', undefined, 'text');
    }
    const date = `${y}-${m}-${d}`;
    if (type.kind === 'date') return `${hh}${mm}${ss}${fraction}` === '000000' ? date + era : cut(type, date + era);
    const kept = trimZeros(fraction.slice(0, type.precision));
    const value = `${date} ${hh}:${mm}:${ss}${kept && `.${kept}`}${zone}${era}`;
    return kept === fraction ? value : cut(type, value);
  };
  return fit;
}

export function fitTime(type: LogicalType): Fit {
  return (text) => {
    const match = CLOCK.exec(text);
    if (!match) return new Misfit('is not a time', undefined, 'text');
    const [, sign, hours, minutes, seconds = '00', digits = ''] = match;
    const fraction = trimZeros(digits);
    const kept = trimZeros(fraction.slice(0, type.precision));
    const clock = `${two(Number(hours))}:${minutes}:${seconds}${kept && `.${kept}`}`;
    const value = clock === '00:00:00' ? clock : sign + clock;
    const beyond = value !== clock || (Number(hours) >= 24 && clock !== '24:00:00');
    if (beyond && type.kind === 'time' && !type.holds?.includes('beyond-day')) {
      return new Misfit('is not a time of day', undefined, 'interval');
    }
    return kept === fraction ? value : cut(type, value);
  };
}

const INTERVAL = /^(?:[+-]?\d+ (?:years?|mons?|days?)(?: |$))*(?:[+-]?\d+:[0-5]\d:[0-5]\d(?:\.(\d+))?)?$/;
const ISO_INTERVAL = /^P(?=.)(?:-?\d+[YMWD])*(?:T(?:-?\d+[HM])*(?:-?\d+(?:\.(\d+))?S)?)?$/;

export function fitInterval(type: LogicalType): Fit {
  const clock = fitTime(type);
  return (text) => {
    if (CLOCK.test(text)) return clock(text);
    if (/^-?infinity$/.test(text) && type.holds?.includes('infinity')) return text;
    const match = text === '' ? null : (INTERVAL.exec(text) ?? ISO_INTERVAL.exec(text));
    if (!match) return new Misfit('is not an interval', undefined, 'text');
    const fraction = trimZeros(match[1] ?? '');
    if (fraction.length <= (type.precision ?? Infinity)) return text;
    const kept = fraction.slice(0, type.precision);
    return cut(type, text.replace(/\.\d+/, kept && `.${kept}`));
  };
}
