import type { LogicalType } from '../schema/types.js';
import { type Fit, Misfit } from './misfit.js';
import { spellFloat, survivesDouble } from './numbers.js';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|[{}]|-?\d[\d.eE+-]*/g;

function isInt64(token: string): boolean {
  return /^-?\d{1,20}$/.test(token) && BigInt(token) >= -(2n ** 63n) && BigInt(token) < 2n ** 64n;
}

/** What a database that stores JSON parsed would drop from valid JSON text. */
function lostByParsing(text: string, numbers: boolean): string | undefined {
  const objects: Set<string>[] = [];
  for (const [token, colon] of text.matchAll(TOKEN)) {
    if (token === '{') objects.push(new Set());
    else if (token === '}') objects.pop();
    else if (colon) {
      const key = JSON.parse(token.slice(0, -colon.length)) as string;
      const keys = objects.at(-1);
      if (keys?.has(key)) return `has the key ${JSON.stringify(key)} twice, and the target would keep one`;
      keys?.add(key);
    } else if (numbers && token[0] !== '"' && !isInt64(token) && !survivesDouble(token)) {
      return `holds the number ${token}, which the target would round`;
    }
  }
  return undefined;
}

export function fitJson(type: LogicalType): Fit {
  return (text) => {
    try {
      JSON.parse(text);
    } catch {
      return new Misfit('is not JSON', undefined, 'text');
    }
    const lost = type.parsed && lostByParsing(text, type.parsed === 'keys-and-numbers');
    return lost ? new Misfit(lost, undefined, 'text') : text;
  };
}

/** Like JSON.stringify, but it keeps bigint, and throws where that would write null or {} for something else. */
export function exactJson(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (typeof value === 'number' && Number.isFinite(value)) return spellFloat(value);
  if (value instanceof Date) return JSON.stringify(value.toISOString());
  if (Array.isArray(value)) return `[${Array.from(value, exactJson).join(',')}]`;
  if (typeof value !== 'object' || Symbol.iterator in value || value instanceof Promise) {
    const what = typeof value === 'number' ? value : `a ${(value as object).constructor?.name ?? typeof value}`;
    throw new TypeError(`JSON cannot hold ${what}`);
  }
  if ('toJSON' in value && typeof value.toJSON === 'function') return exactJson(value.toJSON());
  const entries = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${entries.map(([key, member]) => `${JSON.stringify(key)}:${exactJson(member)}`).join(',')}}`;
}
