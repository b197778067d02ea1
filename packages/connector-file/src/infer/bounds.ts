import { plainDecimal, survivesDouble } from '@rowferry/core/connector';
import type { Family } from './value-format.js';

// The shapes of canonical values, as bits.
export const INTEGER = 1;
export const DECIMAL = 2;
/** Only a float is spelled so: with an exponent, or as -0. */
export const SCIENTIFIC = 4;
export const NON_FINITE = 8;
export const BEYOND_INT64 = 16;
export const BEYOND_DOUBLE = 32;
export const DATE = 64;
export const TIMESTAMP = 128;
export const INSTANT = 256;

const [PLUS, MINUS, DOT, ZERO, COLON, SPACE] = [43, 45, 46, 48, 58, 32];
const DAYS = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** The number that two bytes spell, or one that is too large for any part of a date. */
function twoDigits(bytes: Buffer, at: number): number {
  const tens = (bytes[at] - ZERO) >>> 0;
  const ones = (bytes[at + 1] - ZERO) >>> 0;
  return tens > 9 || ones > 9 ? 100 : tens * 10 + ones;
}

/** What a type must hold, for some numbers or moments. */
export class TypeBounds {
  shapes = 0;
  /** The most digits before the point. */
  whole = 0;
  /** The most and the fewest digits after it. */
  scale = 0;
  leastScale = 1 << 20;

  /**
   * Takes in a number or moment that is already canonical, and says whether it was one. Most cells are, so this works on
   * bytes. It may pass over any value, which `add` then gets as a string.
   */
  addPlain(bytes: Buffer, start: number, end: number, dotMayGroup: boolean): boolean {
    const first = bytes[start] === MINUS ? start + 1 : start;
    let at = first;
    while (at < end && (bytes[at] - ZERO) >>> 0 <= 9) at++;
    const whole = at - first;
    let scale = 0;
    if (whole === 0 || (bytes[first] === ZERO && (whole > 1 || first > start))) return false;
    if (at < end) {
      if (bytes[at] !== DOT) return whole === 4 && first === start && this.addPlainMoment(bytes, start, end);
      scale = end - ++at;
      while (at < end && (bytes[at] - ZERO) >>> 0 <= 9) at++;
      if (at < end || scale === 0 || (dotMayGroup && scale === 3)) return false;
    }
    if (whole + scale > 15) return false;
    this.addDigits(whole, scale);
    return true;
  }

  /**
   * Takes in a number in plain digits that `addPlain` passes over, such as -0.5 or one of 17 digits, and says whether it was
   * one. A fraction counts only with `withPoint`.
   */
  addLongNumber(bytes: Buffer, start: number, end: number, withPoint: boolean): boolean {
    const first = bytes[start] === MINUS ? start + 1 : start;
    let point = end;
    let sum = 0;
    for (let at = first; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >>> 0 <= 9) sum |= digit;
      else if (bytes[at] === DOT && point === end && withPoint) point = at;
      else return false;
    }
    const whole = point - first;
    if (sum === 0 || whole === 0 || point === end - 1 || (bytes[first] === ZERO && whole > 1)) return false;
    if (end - start > 15 && (whole > 18 || !(this.shapes & BEYOND_DOUBLE))) {
      const text = bytes.toString('latin1', start, end);
      if (whole > 18 || String(Number(text)) !== text) this.addNumber(text);
    }
    this.addDigits(whole, Math.max(end - point - 1, 0));
    return true;
  }

  add(family: Family, text: string): void {
    if (family === 'moment') this.shapes |= text.length === 10 ? DATE : text.endsWith('+00') ? INSTANT : TIMESTAMP;
    else if (family === 'number') this.addNumber(text);
  }

  with(other: TypeBounds): TypeBounds {
    return Object.assign(new TypeBounds(), {
      shapes: this.shapes | other.shapes,
      whole: Math.max(this.whole, other.whole),
      scale: Math.max(this.scale, other.scale),
      leastScale: Math.min(this.leastScale, other.leastScale),
    });
  }

  private addNumber(text: string): void {
    if (/[NI]/.test(text)) {
      this.shapes |= NON_FINITE;
      return;
    }
    const scientific = /e|^-0$/i.test(text);
    const digits = scientific ? (plainDecimal(text) as string) : text;
    const point = digits.indexOf('.');
    const whole = (point === -1 ? digits.length : point) - (digits[0] === '-' ? 1 : 0);
    this.addDigits(whole, point === -1 ? 0 : digits.length - point - 1);
    if (scientific) this.shapes |= SCIENTIFIC;
    if (digits.length <= 15) return;
    if (!(this.shapes & BEYOND_DOUBLE) && !survivesDouble(digits)) this.shapes |= BEYOND_DOUBLE;
    if (point === -1 && whole > 18 && (whole > 19 || BigInt.asIntN(64, BigInt(digits)) !== BigInt(digits)))
      this.shapes |= BEYOND_INT64;
  }

  private addDigits(whole: number, scale: number): void {
    this.shapes |= scale === 0 ? INTEGER : DECIMAL;
    if (whole > this.whole) this.whole = whole;
    if (scale > this.scale) this.scale = scale;
    if (scale < this.leastScale) this.leastScale = scale;
  }

  private addPlainMoment(bytes: Buffer, start: number, end: number): boolean {
    if (end - start < 10 || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return false;
    const month = twoDigits(bytes, start + 5);
    const day = twoDigits(bytes, start + 8);
    if (month > 12 || day === 0) return false;
    const year = twoDigits(bytes, start + 2);
    const leapDay = month === 2 && day === 29 && (year === 0 ? twoDigits(bytes, start) : year) % 4 === 0;
    if (day > DAYS[month] && !leapDay) return false;
    if (end - start === 10) {
      this.shapes |= DATE;
      return true;
    }
    if (end - start < 19 || bytes[start + 10] !== SPACE || bytes[start + 13] !== COLON || bytes[start + 16] !== COLON)
      return false;
    if (twoDigits(bytes, start + 11) > 23 || twoDigits(bytes, start + 14) > 59 || twoDigits(bytes, start + 17) > 59)
      return false;
    const zoned = bytes[end - 3] === PLUS && twoDigits(bytes, end - 2) === 0;
    const clockEnd = zoned ? end - 3 : end;
    if (clockEnd > start + 19) {
      let at = start + 20;
      while (at < clockEnd && (bytes[at] - ZERO) >>> 0 <= 9) at++;
      const digits = at - start - 20;
      if (bytes[start + 19] !== DOT || at < clockEnd || digits === 0 || digits > 6 || bytes[at - 1] === ZERO)
        return false;
    }
    this.shapes |= zoned ? INSTANT : TIMESTAMP;
    return true;
  }
}
