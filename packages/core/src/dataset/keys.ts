import { RowferryError } from '../model/index.js';

export type Pair<K, V> = readonly [K, V];

/** Starts the stand-in for a key that is not a primitive. */
const MARK = '\0';

/** Numbers and bigints that are equal get one form. */
function numeric(key: number | bigint): number | bigint {
  if (typeof key === 'bigint')
    return key >= -Number.MAX_SAFE_INTEGER && key <= Number.MAX_SAFE_INTEGER ? Number(key) : key;
  return Number.isInteger(key) && !Number.isSafeInteger(key) ? BigInt(key) : key;
}

function formatValue(key: unknown): string {
  if (typeof key === 'string') return JSON.stringify(key);
  if (typeof key === 'number' || typeof key === 'bigint') return String(numeric(key));
  if (key === null || key === undefined || typeof key === 'boolean') return String(key ?? null);
  if (Array.isArray(key)) return `[${Array.from(key, formatValue).join()}]`;
  if (key instanceof Uint8Array) return `x${Buffer.from(key.buffer, key.byteOffset, key.byteLength).toString('hex')}`;
  if (key instanceof Date) return `@${key.getTime()}`;
  // An instance that hides all its fields would equal every other.
  const opaque = Object.keys(key).length === 0 && ![Object.prototype, null].includes(Object.getPrototypeOf(key));
  if (opaque || Object.prototype.toString.call(key) !== '[object Object]') {
    throw new RowferryError(
      'usage',
      `A ${(key as object).constructor?.name ?? typeof key} cannot be a key. Use a string, a number or an array of them.`,
    );
  }
  const entries = Object.entries(key).sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${entries.map(([name, value]) => `${JSON.stringify(name)}:${formatValue(value)}`).join()}}`;
}

/** A primitive that a Map finds equal for keys that are equal by value. */
export function identityOf(key: unknown): unknown {
  if (typeof key === 'string') return key.charCodeAt(0) === 0 ? MARK + formatValue(key) : key;
  if (typeof key === 'number' || typeof key === 'bigint') return numeric(key);
  if (key === null || key === undefined || typeof key === 'boolean') return key ?? null;
  return MARK + formatValue(key);
}

export function requirePair(row: unknown, step: string): void {
  if (!Array.isArray(row) || row.length !== 2)
    throw new RowferryError('usage', `${step}() takes [key, value] pairs. Make them with keyBy() or map().`);
}
