import { isUtf8 } from 'node:buffer';
import type { Kind, LogicalType } from '../schema/types.js';
import { fitJson } from './json.js';
import { type Fit, Misfit } from './misfit.js';
import { fitDecimal, fitFloat, fitInteger } from './numbers.js';
import { fitBinary, fitBits, fitBoolean, fitText, fitUuid, formatBytes, readBytes } from './strings.js';
import { fitInterval, fitMoment, fitTime } from './temporal.js';

/** A mixed value is spelled as one of these letters, then the canonical text of that kind. */
export const MIXED_KINDS = { i: 'integer', f: 'float', t: 'text', b: 'binary' } as const;

const int64 = fitInteger({ kind: 'integer', bits: 64 });

function fitMixed(from: Kind): Fit {
  if (from === 'binary') return (text) => `b${text}`;
  if (from === 'float') {
    const float = fitFloat({ kind: 'float', holds: ['infinity'] }, from);
    return (text) => {
      const value = float(text);
      return value instanceof Misfit ? value : `f${value}`;
    };
  }
  if (from === 'integer' || from === 'boolean') return (text) => (int64(text) === text ? `i${text}` : `t${text}`);
  return (text) => `t${text}`;
}

const FITS: Record<Kind, (type: LogicalType, from: Kind) => Fit> = {
  boolean: () => fitBoolean,
  integer: fitInteger,
  decimal: fitDecimal,
  float: fitFloat,
  text: fitText,
  binary: fitBinary,
  bits: fitBits,
  date: fitMoment,
  time: fitTime,
  timestamp: fitMoment,
  timestamptz: fitMoment,
  interval: fitInterval,
  json: fitJson,
  uuid: () => fitUuid,
  mixed: (_, from) => fitMixed(from),
};

/** Where two kinds spell the same value differently, the step from one spelling to the other. */
function respell(from: Kind, to: LogicalType): Fit | undefined {
  if (from === to.kind || to.kind === 'mixed') return undefined;
  if (from === 'binary') {
    return (text) => {
      const bytes = readBytes(text);
      return isUtf8(bytes) ? bytes.toString() : new Misfit('is not UTF-8 text', undefined, 'binary');
    };
  }
  if (to.kind === 'binary') return (text) => formatBytes(Buffer.from(text));
  if (from === 'boolean' && (to.kind === 'text' || to.kind === 'json')) return (text) => String(text === '1');
  if (from === 'bits' && ['integer', 'decimal', 'float'].includes(to.kind)) {
    return (text) => (text === '' ? text : String(BigInt(`0b${text}`)));
  }
  if (from === 'float' && to.kind === 'integer') {
    // A large float prints with zeros in place of its last digits.
    return (text) => (Number.isInteger(Number(text)) ? String(BigInt(Number(text))) : text);
  }
  if (from === 'integer' && to.kind === 'bits') {
    return (text) =>
      BigInt(text)
        .toString(2)
        .padStart(to.fixed ? (to.length ?? 0) : 0, '0');
  }
  return undefined;
}

/** Gives the canonical spelling of a text as a value of the type, or undefined if it is none. */
export function canonicalizer(type: LogicalType): (text: string) => string | undefined {
  const fit = fitter('text', type);
  return (text) => {
    const result = fit(text);
    return result instanceof Misfit ? undefined : result;
  };
}

/** Turns the text of a `from` value into the canonical text of the same value in `to`, or says why there is none. */
export function fitter(from: Kind, to: LogicalType): Fit {
  if (from === 'mixed') {
    if (to.kind === 'mixed') return (text) => text;
    const fits = new Map(Object.entries(MIXED_KINDS).map(([tag, kind]) => [tag, fitter(kind, to)]));
    return (text) => fits.get(text.charAt(0))?.(text.slice(1)) ?? new Misfit('is not a mixed value');
  }
  const fit = FITS[to.kind](to, from);
  const first = respell(from, to);
  if (!first) return fit;
  return (text) => {
    const respelled = first(text);
    return respelled instanceof Misfit ? respelled : fit(respelled);
  };
}
