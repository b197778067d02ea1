import { formatType } from '../schema/type-name.js';
import type { LogicalType } from '../schema/types.js';
import { type Fit, Misfit } from './misfit.js';

export const formatBytes = (bytes: Uint8Array): string =>
  `\\x${Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength).toString('hex')}`;

export const readBytes = (text: string): Buffer => Buffer.from(text.slice(2), 'hex');

function countCharacters(text: string): number {
  let count = text.length;
  for (let i = 0; i < text.length; i++) if ((text.charCodeAt(i) & 0xfc00) === 0xdc00) count--;
  return count;
}

export function fitText(type: LogicalType): Fit {
  const { length = Infinity, fixed } = type;
  const name = formatType(type);
  const holdsNul = type.holds?.includes('nul');
  const values = type.values && new Set(type.values);
  return (text) => {
    if (!holdsNul && text.includes('\0')) {
      const value = text.replaceAll('\0', '');
      return new Misfit('holds a NUL character, which the target cannot store', { conversion: 'nul', value });
    }
    if (values) return values.has(text) ? text : new Misfit(`is not one of ${[...values].slice(0, 20).join(', ')}`);
    if (text.length > length && countCharacters(text) > length) {
      const value = [...text.slice(0, length * 2)].slice(0, length).join('');
      return new Misfit(`is too long for ${name}`, { conversion: 'truncated', value });
    }
    if (!fixed || !text.endsWith(' ')) return text;
    let end = text.length;
    while (text[end - 1] === ' ') end--;
    return new Misfit(`would lose its trailing spaces in ${name}`, {
      conversion: 'truncated',
      value: text.slice(0, end),
    });
  };
}

export function fitBinary(type: LogicalType): Fit {
  const { length = Infinity, fixed } = type;
  return (text) => {
    const bytes = (text.length - 2) / 2;
    if (bytes > length) {
      const value = text.slice(0, 2 + length * 2);
      return new Misfit(`is too long for ${formatType(type)}`, { conversion: 'truncated', value });
    }
    return fixed && bytes < length ? new Misfit(`would be padded to ${length} bytes`) : text;
  };
}

export function fitBits(type: LogicalType): Fit {
  const { length = Infinity, fixed } = type;
  return (text) => {
    const fits = /^[01]*$/.test(text) && (fixed ? text.length === length : text.length <= length);
    return fits ? text : new Misfit(`is not a ${formatType(type)}`, undefined, 'text');
  };
}

export const fitUuid: Fit = (text) =>
  /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)
    ? text.toLowerCase()
    : new Misfit('is not a UUID', undefined, 'text');

export const fitBoolean: Fit = (text) => {
  if (/^(?:1(?:\.0*)?|t|true)$/i.test(text)) return '1';
  return /^(?:0(?:\.0*)?|f|false)$/i.test(text) ? '0' : new Misfit('is neither true nor false', undefined, 'integer');
};
