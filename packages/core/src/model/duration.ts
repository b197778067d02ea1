import { RowferryError } from './error.js';

/** Milliseconds, or a number and a unit: `500ms`, `5s`, `2m`, `1h`, `7d`. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 };

export function milliseconds(duration: string | number, what: string): number {
  const [, count, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]+)$/.exec(String(duration)) ?? [];
  const value = typeof duration === 'number' ? duration : Math.round(Number(count) * UNITS[unit] * 1000) / 1000;
  if (Number.isSafeInteger(value) && value > 0) return value;
  throw new RowferryError('usage', `${what} must be a time of 1 ms or more, such as 500ms, 5s, 2m, 1h or 7d.`);
}
