/**
 * @typedef {bigint | number | string | Buffer} Stored
 * @typedef {(value: Stored) => string | undefined} Speller
 */

/** @type {Record<string, string>} */
const ESCAPES = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

/** @param {string} text */
export const escaped = (text) =>
  /[\\\t\n\r]/.test(text) ? text.replace(/[\\\t\n\r]/g, (found) => ESCAPES[found]) : text;

/** @param {Buffer} bytes */
const hex = (bytes) => `\\\\x${bytes.toString('hex')}`;

/** @param {number} value */
export const real = (value) => (Object.is(value, -0) ? '-0' : String(value));

/**
 * JavaScript prints an exponent only where the point is outside the digits.
 * @param {string} printed
 */
function withoutExponent(printed) {
  const [, sign, whole, fraction, power] = /^(-?)(\d)\.?(\d*)e(.+)$/.exec(printed) ?? [];
  const shift = Number(power);
  return sign + (shift < 0 ? `0.${'0'.repeat(-shift - 1)}${whole}${fraction}` : whole + fraction.padEnd(shift, '0'));
}

/**
 * @param {number | undefined} scale
 * @returns {Speller}
 */
function decimalSpeller(scale) {
  return (value) => {
    if (typeof value === 'string') return value;
    if (typeof value === 'object') return undefined;
    const printed = String(value);
    const text = printed.includes('e') ? withoutExponent(printed) : printed;
    if (scale === undefined || text.endsWith('y')) return text;
    const point = text.indexOf('.');
    if (point === -1) return scale > 0 ? `${text}.${'0'.repeat(scale)}` : text;
    return text.length - point - 1 <= scale ? text.padEnd(point + 1 + scale, '0') : undefined;
  };
}

/**
 * Spells a stored value as a cell. Undefined if it is not of the type that the column was found to have.
 * @param {import('@rowferry/core/connector').LogicalType} type
 * @returns {Speller}
 */
export function speller(type) {
  switch (type.kind) {
    case 'boolean':
    case 'integer':
      return (value) => (typeof value === 'bigint' ? String(value) : undefined);
    case 'decimal':
      return decimalSpeller(type.scale);
    case 'float':
      return (value) => (typeof value === 'number' ? real(value) : undefined);
    case 'binary':
      return (value) => (typeof value === 'object' ? hex(value) : undefined);
    case 'mixed':
      return (value) => {
        if (typeof value === 'string') return `t${escaped(value)}`;
        if (typeof value === 'object') return `b${hex(value)}`;
        return typeof value === 'bigint' ? `i${value}` : `f${real(value)}`;
      };
    default:
      return (value) => (typeof value === 'string' ? escaped(value) : undefined);
  }
}
