import { advise, option, RowferryError, survivesDouble } from '@rowferry/core/connector';
import { dataError } from './diagnose.js';

// MySQL reads a number in JSON as an integer, which it multiplies or divides by a power of ten, all in doubles. That
// rounds several times, and often ends on a neighbour of the nearest double. Where it ends depends on the spelling, so
// each number is sent in a spelling that ends on the right one. The server stores the double, not the spelling.

/** A server that reads numbers in that way does not give this document back as it is. */
export const PROBE = '[175.36410808958973]';

/** A number without this has at most 15 digits and no exponent, so it is rounded only once. */
const RISKY = /\d[\d.]{15}|\d[eE][-+\d]/;
const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const POWERS_OF_TEN = Array.from({ length: 309 }, (_, n) => Number(`1e${n}`));
/** The server refuses an integer part that nears the greatest double. */
const MOST_ZEROS = 280;
/** How far the first 18 digits are moved, in steps that are fine enough to pass over no double. */
const STEPS = Array.from({ length: 65 }, (_, i) => (i % 2 ? 1 : -1) * Math.ceil(i / 2));

/** The server keeps these as integers. It also collects digits exactly for as long as they are one. */
const fits64Bits = (integer: bigint): boolean => integer >= -(2n ** 63n) && integer < 2n ** 64n;

function scale(value: number, exponent: number): number {
  if (exponent < -308) return scale(value / POWERS_OF_TEN[308], exponent + 308);
  return exponent < 0 ? value / POWERS_OF_TEN[-exponent] : value * POWERS_OF_TEN[exponent];
}

function digitsOf(value: number, decimals?: number): [digits: string, exponent: number] {
  const [mantissa, power] = value.toExponential(decimals).split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return [whole + fraction, Number(power) - fraction.length];
}

/**
 * Tries the number's own digits, then more of them, and then neighbouring digits with more and more zeros. A few doubles
 * in a million cannot be reached by any of them.
 */
function spellingOf(value: number): string | undefined {
  for (const decimals of [undefined, 16, 17]) {
    const [digits, exponent] = digitsOf(value, decimals);
    if (scale(Number(digits), exponent) === value) return `${digits}e${exponent}`;
  }
  const [digits, exponent] = digitsOf(value, 17);
  const width = Math.floor(Math.abs(Number(digits)) / 2 ** 54);
  for (const step of STEPS) {
    const start = BigInt(digits) + BigInt(step * width);
    let [integer, read] = [start, Number(start)];
    for (let zeros = 0; zeros <= MOST_ZEROS; zeros++) {
      if (scale(read, exponent - zeros) === value) return `${start}${'0'.repeat(zeros)}e${exponent - zeros}`;
      if (fits64Bits(integer)) integer *= 10n;
      read = fits64Bits(integer) ? Number(integer) : read * 10;
    }
  }
  return undefined;
}

/**
 * Makes a JSON document fit to be sent. It refuses a number that no double holds, which a document that MySQL itself
 * built from a DECIMAL can have.
 */
export function jsonRespeller(misreadsNumbers: boolean): (json: string, column: string) => string {
  const respell = (token: string, column: string): string => {
    if (token[0] === '"' || !RISKY.test(token) || (/^-?\d+$/.test(token) && fits64Bits(BigInt(token)))) return token;
    const value = Number(token);
    const sent = survivesDouble(token) && (misreadsNumbers && value !== 0 ? spellingOf(value) : token);
    if (sent) return sent;
    const cause = dataError(`The JSON holds the number ${token}, which the target would round`, { column });
    const advice = advise`A table created with ${option('cast', { [column]: 'text' })} would keep it.`;
    throw new RowferryError('value', advise`${cause}. ${advice}`, { cause });
  };
  return (json, column) => (RISKY.test(json) ? json.replace(TOKEN, (token) => respell(token, column)) : json);
}
