// Days and ticks since 1970, to and from canonical text. Date has too few years and too few digits for this.

const two = (value: number): string => (value < 10 ? `0${value}` : String(value));

/** The calendar repeats every 400 years. Counted from 1 March, a year has its leap day last. */
const ERA_DAYS = 146_097;
const MARCH_OF_YEAR_ZERO = -719_468;

const daysBefore = (yearOfEra: number): number =>
  yearOfEra * 365 + Math.floor(yearOfEra / 4) - Math.floor(yearOfEra / 100);

/** `rest` goes between the date and its era. */
export function formatDay(days: number, rest = ''): string {
  const era = Math.floor((days - MARCH_OF_YEAR_ZERO) / ERA_DAYS);
  const ofEra = days - MARCH_OF_YEAR_ZERO - era * ERA_DAYS;
  const leapDays = Math.floor(ofEra / 1460) - Math.floor(ofEra / 36_524) + Math.floor(ofEra / 146_096);
  const yearOfEra = Math.floor((ofEra - leapDays) / 365);
  const ofYear = ofEra - daysBefore(yearOfEra);
  const fromMarch = Math.floor((5 * ofYear + 2) / 153);
  const day = ofYear - Math.floor((153 * fromMarch + 2) / 5) + 1;
  const year = era * 400 + yearOfEra + (fromMarch >= 10 ? 1 : 0);
  const yearText = String(year > 0 ? year : 1 - year).padStart(4, '0');
  return `${yearText}-${two(((fromMarch + 2) % 12) + 1)}-${two(day)}${rest}${year > 0 ? '' : ' BC'}`;
}

/** The day of a date or a timestamp. */
export function readDay(text: string): number {
  const dash = text.indexOf('-');
  const written = Number(text.slice(0, dash));
  const fromMarch = (Number(text.slice(dash + 1, dash + 3)) + 9) % 12;
  const year = (text.endsWith('BC') ? 1 - written : written) - (fromMarch >= 10 ? 1 : 0);
  const era = Math.floor(year / 400);
  const ofYear = Math.floor((153 * fromMarch + 2) / 5) + Number(text.slice(dash + 4, dash + 6)) - 1;
  return MARCH_OF_YEAR_ZERO + era * ERA_DAYS + daysBefore(year - era * 400) + ofYear;
}

/** A tick is a second with `digits` decimals. Even in nanoseconds, a day's ticks are a safe integer. */
export function formatClock(ticks: number, digits: number): string {
  const part = ticks % 10 ** digits;
  const seconds = (ticks - part) / 10 ** digits;
  const fraction = part === 0 ? '' : `.${String(part).padStart(digits, '0').replace(/0+$/, '')}`;
  return `${two(Math.floor(seconds / 3600))}:${two(Math.floor(seconds / 60) % 60)}:${two(seconds % 60)}${fraction}`;
}

/** The ticks since midnight of a time or a timestamp. */
export function readClock(text: string, digits: number): number {
  const [, hours, minutes, seconds, fraction = ''] = /(\d\d):(\d\d):(\d\d)(?:\.(\d+))?/.exec(text) as RegExpExecArray;
  const whole = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return whole * 10 ** digits + Number(fraction.padEnd(digits, '0').slice(0, digits));
}

export const ticksPerDay = (digits: number): bigint => 86_400n * 10n ** BigInt(digits);

export function timestampFormatter(digits: number, zone: '' | '+00'): (ticks: bigint) => string {
  const perDay = ticksPerDay(digits);
  return (ticks) => {
    const rest = Number(ticks % perDay);
    const days = Number(ticks / perDay) - (rest < 0 ? 1 : 0);
    return formatDay(days, ` ${formatClock(rest < 0 ? rest + Number(perDay) : rest, digits)}${zone}`);
  };
}
