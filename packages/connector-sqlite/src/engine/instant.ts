const MOMENT =
  /^(\d{4})-(\d\d)-(\d\d)(?:[ T]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d+))?)? ?(?:Z|UTC|([+-])(\d\d)(?::?(\d\d))?)?)?$/;

/**
 * A date or timestamp in any ISO format, as a canonical timestamp in UTC. Such texts sort as their times do. It is
 * null for every other value, and for a day outside the calendar's years 1 to 9999.
 */
export function instant(value: unknown): string | null {
  const match = typeof value === 'string' && MOMENT.exec(value);
  if (!match) return null;
  const [, year, month, day, hours = '00', minutes = '00', seconds = '00', fraction = '', sign, ...zone] = match;
  const digits = fraction.slice(0, 9).replace(/0+$/, '');
  const rest = `:${seconds}${digits && `.${digits}`}`;
  const offset = sign ? Number(`${sign}1`) * (Number(zone[0]) * 60 + Number(zone[1] ?? 0)) : 0;
  if (year === '0000' || month === '00' || month > '12' || day === '00') return null;
  // This runs for each row, and a Date takes most of its time.
  if (offset === 0 && day <= '28') return `${year}-${month}-${day} ${hours}:${minutes}${rest}`;
  const time = new Date(0);
  time.setUTCFullYear(Number(year), Number(month) - 1, Number(day));
  if (time.getUTCMonth() !== Number(month) - 1) return null;
  time.setUTCHours(Number(hours), Number(minutes) - offset);
  if (time.getUTCFullYear() < 1 || time.getUTCFullYear() > 9999) return null;
  return time.toISOString().slice(0, 16).replace('T', ' ') + rest;
}
