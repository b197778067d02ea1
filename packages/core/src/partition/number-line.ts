import { fitter, formatDate, isDated, type LogicalType, Misfit, plainDecimal } from '../model/index.js';

/** A type's values as integers, so that bounds can be divided without rounding or overflow. */
export interface NumberLine {
  /** For dates and times, the microseconds from one place to the next. */
  readonly unit: bigint;
  /** Undefined for what is not on the line: NaN, infinity, a zero date. */
  place(text: string): bigint | undefined;
  spell(place: bigint): string;
}

function decimalLine(scale: number): NumberLine {
  return {
    unit: 1n,
    place(text) {
      const whole = plainDecimal(`${plainDecimal(text)}e${scale}`)?.split('.')[0];
      return whole === undefined ? undefined : BigInt(whole);
    },
    spell: (place) => plainDecimal(`${place}e${-scale}`) as string,
  };
}

const MICROSECONDS_A_DAY = 86_400_000_000n;
/** Counting from the year 1 keeps every place positive, so that division rounds down. */
const EPOCH = Date.parse('0001-01-01T00:00:00Z');

function timeLine(type: LogicalType): NumberLine {
  const unit = type.kind === 'date' ? MICROSECONDS_A_DAY : 10n ** BigInt(6 - Math.min(type.precision ?? 6, 6));
  const parse = fitter('text', { kind: 'timestamp' });
  const respell = fitter('text', { kind: type.kind });
  return {
    unit,
    place(text) {
      const value = parse(text);
      if (value instanceof Misfit) return undefined;
      const [seconds = '', fraction = ''] = value.split('.');
      const milliseconds = Date.parse(`${seconds.replace(' ', 'T')}Z`) - EPOCH;
      return (BigInt(milliseconds) * 1000n + BigInt(fraction.padEnd(6, '0').slice(0, 6))) / unit;
    },
    spell(place) {
      const microseconds = place * unit;
      const seconds = formatDate(new Date(EPOCH + Number(microseconds / 1_000_000n) * 1000));
      return respell(seconds.replace('+00', `.${String(microseconds % 1_000_000n).padStart(6, '0')}`)) as string;
    },
  };
}

export function numberLine(type: LogicalType): NumberLine | undefined {
  if (type.kind === 'integer') return decimalLine(0);
  if (type.kind === 'decimal' || type.kind === 'float') return decimalLine(Math.min(Math.max(type.scale ?? 9, 0), 9));
  return isDated(type) ? timeLine(type) : undefined;
}

/** Where each of up to `count` equal parts of `low..high` starts. A part is never empty. */
export function partStarts(low: bigint, high: bigint, count: number): bigint[] {
  const length = high - low + 1n;
  const parts = length < BigInt(count) ? length : BigInt(count);
  return Array.from({ length: Number(parts) }, (_, i) => low + (BigInt(i) * length) / parts);
}
