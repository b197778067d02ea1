import type { Reader, TypedStrings } from '../contracts/index.js';
import { field, fitter, formatDate, isDated, Misfit, meantType, plainDecimal, survivesDouble } from '../model/index.js';

// Decimals, dates and timestamps are strings in JavaScript. As keys they compare by value, so 1.5 equals 1.50, while
// the texts '1.5' and '1.50' differ. Only the column that a string came from can tell the two cases apart.

type Members = Iterable<readonly [name: string, TypedStrings | undefined]>;

export function withMembers(members: Members): TypedStrings | undefined {
  const present = [...members].filter(([, member]) => member !== undefined);
  return present.length > 0 ? Object.fromEntries(present) : undefined;
}

export const memberOf = (typed: TypedStrings | undefined, name: string): TypedStrings | undefined =>
  typeof typed === 'object' && Object.hasOwn(typed, name) ? typed[name] : undefined;

export const ofPair = (first: TypedStrings | undefined, second?: TypedStrings): TypedStrings | undefined =>
  withMembers(Object.entries([first, second]));

/** The places that either has. */
export function eitherOf(a: TypedStrings | undefined, b: TypedStrings | undefined): TypedStrings | undefined {
  if (typeof a !== 'object' || typeof b !== 'object') return a ?? b;
  return withMembers(Object.keys({ ...a, ...b }).map((name) => [name, eitherOf(memberOf(a, name), memberOf(b, name))]));
}

export type Described = Pick<Reader<unknown>, 'schema' | 'declared' | 'typedStrings'>;

/** After a callback, the answer is known only once rows have been read. */
export function typedStringsOf({ schema, declared, typedStrings }: Described): TypedStrings | undefined {
  const columns = (schema?.columns ?? declared ?? []).filter((column) => {
    const type = meantType(column);
    return type.kind === 'decimal' || isDated(type);
  });
  return eitherOf(withMembers(columns.map(({ name }) => [name, true])), typedStrings?.());
}

/** For rows that are `[key, value]` pairs. */
export const typedKeysOf = (reader: Described): TypedStrings | undefined => memberOf(typedStringsOf(reader), '0');

const DECIMAL = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const NON_FINITE = /^(?:NaN|-?Infinity)$/;
const asInstant = fitter('text', { kind: 'timestamptz', holds: ['far-year', 'zero-date'] });

/** One form for all the spellings of a decimal or a moment. Undefined for a string that is neither. */
export function meaningOf(text: string): string | number | bigint | undefined {
  if (NON_FINITE.test(text)) return Number(text);
  if (DECIMAL.test(text)) {
    const plain = plainDecimal(text) as string;
    return !plain.includes('.') ? BigInt(plain) : survivesDouble(plain) ? Number(plain) : plain;
  }
  const instant = asInstant(text);
  return instant instanceof Misfit ? undefined : instant;
}

/** The key with each of its typed strings, and each Date in the place of one, in the form that equal values share. */
export function normalized(key: unknown, typed: TypedStrings | undefined): unknown {
  if (typed === undefined) return key;
  if (typed === true) {
    if (key instanceof Date && !Number.isNaN(key.getTime())) return formatDate(key);
    return typeof key === 'string' ? (meaningOf(key) ?? key) : key;
  }
  if (Array.isArray(key)) return key.map((member, i) => normalized(member, typed[i]));
  if (Object.prototype.toString.call(key) !== '[object Object]') return key;
  const names = Object.keys(key as object);
  return Object.fromEntries(names.map((name) => [name, normalized(field(key as object, name), memberOf(typed, name))]));
}
