import { fitter, Misfit, plainDecimal, roundedNumberIn, survivesDouble } from '../model/index.js';

/** Gives the same value in a friendlier type, or says why that would change it. Anything else is left for zod to judge. */
export type Coerce = (value: NonNullable<unknown>) => unknown;

const ROUNDED = new Misfit('would be rounded as a number; declare it a string or a bigint');
const instant = fitter('text', { kind: 'timestamptz', precision: 3 });

const toNumber: Coerce = (value) => {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : ROUNDED;
  if (typeof value !== 'string') return value;
  // Every decimal of up to 15 digits survives.
  if (value.length <= 15 && /^-?\d+(?:\.\d+)?$/.test(value)) return Number(value);
  return plainDecimal(value) === undefined ? value : survivesDouble(value) ? Number(value) : ROUNDED;
};

const toBigInt: Coerce = (value) => {
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? BigInt(value) : new Misfit('is not an exact whole number');
  const plain = typeof value === 'string' ? plainDecimal(value) : undefined;
  return plain === undefined || plain.includes('.') ? value : BigInt(plain);
};

const toDate: Coerce = (value) => {
  if (typeof value !== 'string') return value;
  const text = instant(value);
  if (!(text instanceof Misfit)) return new Date(text.replace(' ', 'T').replace('+00', 'Z'));
  return new Misfit(
    text.remedy?.conversion === 'truncated'
      ? 'is finer than the milliseconds of a Date; declare it a string'
      : 'is not a date',
  );
};

const toStructure: Coerce = (value) => {
  if (typeof value !== 'string') return value;
  try {
    const parsed: unknown = JSON.parse(value);
    const rounded = roundedNumberIn(value);
    return rounded === undefined
      ? parsed
      : new Misfit(`holds the number ${rounded}, which parsing would round; declare it a string`);
  } catch {
    return new Misfit('is not JSON');
  }
};

const BOOLEANS = new Map<unknown, boolean>([
  [0, false],
  [0n, false],
  [1, true],
  [1n, true],
  ['false', false],
  ['true', true],
]);

/** By zod's name for the type that is wanted. */
export const COERCIONS: Readonly<Record<string, Coerce | undefined>> = {
  number: toNumber,
  bigint: toBigInt,
  date: toDate,
  structure: toStructure,
  boolean: (value) =>
    typeof value === 'boolean' ? value : (BOOLEANS.get(value) ?? new Misfit('is neither true nor false')),
  string: (value) => (typeof value === 'number' || typeof value === 'bigint' ? String(value) : value),
};
