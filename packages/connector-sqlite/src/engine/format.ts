import type { LogicalType } from '@rowferry/core/connector';

type Formatter = (stored: bigint | number | string | Buffer) => string | undefined;

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

export const escaped = (text: string): string =>
  /[\\\t\n\r]/.test(text) ? text.replace(/[\\\t\n\r]/g, (found) => ESCAPES[found]) : text;

const hex = (bytes: Buffer): string => `\\\\x${bytes.toString('hex')}`;

export const real = (value: number): string => (Object.is(value, -0) ? '-0' : String(value));

/** JavaScript prints an exponent only where the point is outside the digits. */
function withoutExponent(printed: string): string {
  const [, sign, whole, fraction, power] = /^(-?)(\d)\.?(\d*)e(.+)$/.exec(printed) ?? [];
  const shift = Number(power);
  return sign + (shift < 0 ? `0.${'0'.repeat(-shift - 1)}${whole}${fraction}` : whole + fraction.padEnd(shift, '0'));
}

function decimalFormatter(scale: number | undefined): Formatter {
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

/** Formats a stored value as a cell. Undefined if it is not of the type that the column was found to have. */
export function formatterFor(type: LogicalType): Formatter {
  switch (type.kind) {
    case 'boolean':
    case 'integer':
      return (value) => (typeof value === 'bigint' ? String(value) : undefined);
    case 'decimal':
      return decimalFormatter(type.scale);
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
