import { messageOf } from '../error.js';
import { integerRange } from '../schema/covers.js';
import type { Kind, LogicalType, Value } from '../schema/types.js';
import { fitter, MIXED_KINDS } from './fit.js';
import { exactJson } from './json.js';
import { type Fit, Misfit } from './misfit.js';
import { formatFloat } from './numbers.js';
import { formatBytes, readBytes } from './strings.js';
import { formatDate } from './temporal.js';

/** Canonical text to JavaScript. Undefined where the text is already the value. */
export function decoder(type: LogicalType): ((text: string) => Value) | undefined {
  switch (type.kind) {
    case 'boolean':
      return (text) => text === '1';
    case 'integer':
      return (type.bits ?? 64) > 32 ? BigInt : Number;
    case 'float':
      return Number;
    case 'binary':
      return readBytes;
    case 'mixed':
      return (text) => {
        const decode = decoder({ kind: MIXED_KINDS[text[0] as keyof typeof MIXED_KINDS] });
        return decode ? decode(text.slice(1)) : text.slice(1);
      };
    default:
      return undefined;
  }
}

/** Any JavaScript value as text, with the kind that its spelling is canonical for. */
export function formatValue(value: NonNullable<unknown>): [Kind, string] | Misfit {
  if (typeof value === 'string') return ['text', value];
  if (typeof value === 'bigint') return ['integer', String(value)];
  if (typeof value === 'number')
    return [Number.isSafeInteger(value) && !Object.is(value, -0) ? 'integer' : 'float', formatFloat(value)];
  if (typeof value === 'boolean') return ['boolean', value ? '1' : '0'];
  if (value instanceof Uint8Array) return ['binary', formatBytes(value)];
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? new Misfit('is not a valid Date') : ['timestamptz', formatDate(value)];
  }
  try {
    return ['json', exactJson(value)];
  } catch (error) {
    return new Misfit(`cannot be stored: ${messageOf(error)}`);
  }
}

const BROKEN_STRING = new Misfit('holds half of a surrogate pair, which is not Unicode text');

/** JavaScript to the canonical text of a type. It trusts nothing: the value may come from any callback. */
export function encoder(type: LogicalType): (value: NonNullable<unknown>) => string | Misfit {
  const fits: Partial<Record<Kind, Fit>> = {};
  const fromText = fitter('text', type);
  // Empty unless the type is an integer, whose values then skip the parser.
  const [min, max] = type.kind === 'integer' ? integerRange(type) : [1n, 0n];
  const [low, high] = [Number(min), Number(max)];
  return (value) => {
    if (typeof value === 'string') return value.isWellFormed() ? fromText(value) : BROKEN_STRING;
    if (typeof value === 'bigint') {
      // Comparing and printing a number takes a third of the time.
      const small = Number(value);
      if (Number.isSafeInteger(small) && small >= low && small <= high) return String(small);
      if (value >= min && value <= max) return String(value);
    }
    if (typeof value === 'number') {
      if (value >= low && value <= high && Number.isSafeInteger(value)) return String(value);
      if (type.kind === 'integer' && Number.isInteger(value) && !Number.isSafeInteger(value)) {
        return new Misfit('is too large for a JavaScript number to hold exactly; pass a bigint');
      }
      // A fraction stands for the decimal that it prints as, so that 0.1 may go into a 32-bit float.
      if (type.kind === 'float' && !Number.isSafeInteger(value)) return fromText(formatFloat(value));
    }
    const spelled = formatValue(value);
    if (spelled instanceof Misfit) return spelled;
    const [ownKind, text] = spelled;
    const kind = type.kind === 'mixed' && typeof value === 'number' ? 'float' : ownKind;
    fits[kind] ??= fitter(kind, type);
    return fits[kind](text);
  };
}
