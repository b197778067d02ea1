// Numbers, dates and times as bytes of text, for the hot loops of spell.ts. Each function gives the end of what it wrote,
// and may spoil the three bytes after that.

const [DASH, POINT, ZERO, COLON] = [45, 46, 48, 58];

/** The four digits of each number below 10,000, as one word. */
const QUADS = new Int32Array(10_000);
for (let n = 0; n < QUADS.length; n++) {
  QUADS[n] = 0x30303030 | (n / 1000) | (((n / 100) % 10) << 8) | (((n / 10) % 10) << 16) | ((n % 10) << 24);
}

export const POWERS = Float64Array.from({ length: 16 }, (_, n) => Number(`1e${n}`));

/** The last `width` digits, one to four, of a number below 10,000. */
function putQuad(view: DataView, at: number, n: number, width: number): number {
  view.setInt32(at, QUADS[n] >> (32 - 8 * width), true);
  return at + width;
}

const putLeading = (view: DataView, at: number, n: number): number =>
  putQuad(view, at, n, 1 + ((9 - n) >>> 31) + ((99 - n) >>> 31) + ((999 - n) >>> 31));

/** A safe integer that is not negative. */
export function putWhole(view: DataView, at: number, value: number): number {
  if (value >= 1e8) {
    const high = Math.floor(value / 1e8);
    return putPadded(view, putWhole(view, at, high), value - high * 1e8, 8);
  }
  const n = value | 0;
  if (n < 10_000) return putLeading(view, at, n);
  const high = (n / 10_000) | 0;
  return putQuad(view, putLeading(view, at, high), n - high * 10_000, 4);
}

/** The same in exactly `width` digits. */
export function putPadded(view: DataView, at: number, value: number, width: number): number {
  if (width <= 4) return putQuad(view, at, value | 0, width);
  const high = Math.floor(value / 10_000);
  return putQuad(view, putPadded(view, at, high, width - 4), (value - high * 10_000) | 0, 4);
}

/** A point and up to `width` decimals, without trailing zeros. Nothing for 0. */
export function putFraction(view: DataView, at: number, value: number, width: number): number {
  if (value === 0) return at;
  view.setUint8(at, POINT);
  let end = putPadded(view, at + 1, value, width);
  while (view.getUint8(end - 1) === ZERO) end--;
  return end;
}

/** The days since 1970 of the years 1 to 9999, which `putDay` takes. */
export const isPlainDay = (days: number): boolean => days >= -719_162 && days <= 2_932_896;

export function putDay(view: DataView, at: number, days: number): number {
  // In quarter days from 1 March of the year 0, all centuries are equally long, and so are all years of one.
  const quarters = (4 * (days + 719_468) + 3) | 0;
  const century = (quarters / 146_097) | 0;
  const ofCentury = (quarters - century * 146_097) | 3;
  const year = (ofCentury / 1461) | 0;
  const ofYear = (ofCentury - year * 1461) >> 2;
  const fromMarch = ((5 * ofYear + 2) / 153) | 0;
  const nextYear = fromMarch >= 10 ? 1 : 0;
  putQuad(view, at, century * 100 + year + nextYear, 4);
  putPair(view, at + 4, DASH, fromMarch + 3 - 12 * nextYear);
  return putPair(view, at + 7, DASH, ofYear - (((153 * fromMarch + 2) / 5) | 0) + 1);
}

function putPair(view: DataView, at: number, before: number, n: number): number {
  view.setInt32(at, ((QUADS[n] >> 16) << 8) | before, true);
  return at + 3;
}

export function putClock(view: DataView, at: number, seconds: number): number {
  const minutes = (seconds / 60) | 0;
  const hours = (minutes / 60) | 0;
  putQuad(view, at, hours, 2);
  putPair(view, at + 2, COLON, minutes - hours * 60);
  return putPair(view, at + 5, COLON, seconds - minutes * 60);
}
