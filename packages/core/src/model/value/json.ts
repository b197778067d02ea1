import type { LogicalType } from '../schema/types.js';
import { isThenable } from '../thenable.js';
import { type Fit, Misfit } from './misfit.js';
import { formatFloat, survivesDouble } from './numbers.js';

const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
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

/** JSON that is stored as parsed text has no place for an escape that is no character of a text. */
function unstorableEscape(text: string, { parsed }: LogicalType): Misfit | undefined {
  if (!/\\u(?:0000|d)/i.test(text)) return undefined;
  const value = text.replace(/\\(?:u0000|.)/gs, (sequence) => (sequence.length > 2 ? '' : sequence));
  if (parsed === 'keys' && value !== text)
    return new Misfit('holds a NUL character, which the target cannot store', { conversion: 'nul', value });
  const broken = text.match(STRING)?.some((token) => !(JSON.parse(token) as string).isWellFormed());
  return broken
    ? new Misfit(
        'holds half of a surrogate pair, which is not Unicode text',
        undefined,
        parsed === 'keys' ? 'json' : 'text',
      )
    : undefined;
}

/** The first number in valid JSON text that JSON.parse would round. */
export function roundedNumberIn(text: string): string | undefined {
  if (!/\d{8}|\d[eE]/.test(text)) return undefined;
  for (const [token] of text.matchAll(TOKEN)) if (/^[-\d]/.test(token) && !survivesDouble(token)) return token;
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
    if (lost) return new Misfit(lost, undefined, 'text');
    return (type.parsed && unstorableEscape(text, type)) || text;
  };
}

/** Like JSON.stringify, but it keeps bigint, and throws where that would write null or {} for something else. */
export function exactJson(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value === 'bigint') return String(value);
  if (typeof value === 'string' || typeof value === 'boolean') return JSON.stringify(value);
  if (typeof value === 'number' && Number.isFinite(value)) return formatFloat(value);
  if (value instanceof Date) return JSON.stringify(value.toISOString());
  if (Array.isArray(value)) return `[${Array.from(value, exactJson).join(',')}]`;
  if (typeof value !== 'object' || Symbol.iterator in value || isThenable(value)) {
    const what = typeof value === 'number' ? value : `a ${(value as object).constructor?.name ?? typeof value}`;
    throw new TypeError(`JSON cannot hold ${what}`);
  }
  if ('toJSON' in value && typeof value.toJSON === 'function') return exactJson(value.toJSON());
  // A RegExp, an Error or an ArrayBuffer keeps its content where Object.entries does not look.
  const tag = Object.prototype.toString.call(value).slice(8, -1);
  if (tag !== 'Object') throw new TypeError(`JSON cannot hold this ${tag}`);
  const entries = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{${entries.map(([key, member]) => `${JSON.stringify(key)}:${exactJson(member)}`).join(',')}}`;
}
