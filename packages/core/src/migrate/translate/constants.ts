import type { Dialect } from '../../contracts/index.js';
import { type Column, fitter, Misfit, meantType } from '../../model/index.js';
import { chooseType, fillTemplate } from '../../sql/dialect/type-table.js';

/** The value of a constant, in the spelling that `column` takes. */
function valueIn(standard: string, column: Column): string | Misfit | undefined {
  const [, prefix, text] = /^([xb]?)'((?:[^']|'')*)'$/is.exec(standard) ?? [];
  const into = { ...meantType(column), values: undefined };
  if (prefix?.toLowerCase() === 'x') return fitter('binary', into)(`\\x${text.toLowerCase()}`);
  if (prefix) return fitter('integer', into)(String(BigInt(`0b0${text}`)));
  if (into.kind === 'binary' && text?.startsWith('\\x')) return undefined;
  const unquoted = text?.replaceAll("''", "'");
  if (unquoted !== undefined)
    return fitter('text', into)(into.fixed && into.kind === 'text' ? unquoted.replace(/ +$/, '') : unquoted);
  if (/^(?:true|false)$/i.test(standard)) return fitter('boolean', into)(/^t/i.test(standard) ? '1' : '0');
  return /^[+-]?\d*\.?\d+(?:e[+-]?\d+)?$/i.test(standard) ? fitter('text', into)(standard) : undefined;
}

/** A database that has no zones stores the time in UTC, spelled without one. */
export const hasZones = ({ types }: Dialect): boolean =>
  types.some((line) => line.create !== undefined && line.native.length > 0 && line.logical.kind === 'timestamptz');

/** A constant in standard SQL as another database stores it in a new column. Undefined if it is no value of the column. */
export function translateConstant(standard: string, column: Column, dialect: Dialect): string | undefined {
  const { line, type } = chooseType(dialect.types, meantType(column));
  const own = valueIn(standard, column);
  const stored = type.kind === 'timestamptz' && !hasZones(dialect) ? { ...type, kind: 'timestamp' as const } : type;
  const value = typeof own === 'string' ? fitter(meantType(column).kind, stored)(own) : undefined;
  if (value === undefined || value instanceof Misfit) return undefined;
  const bare = ['integer', 'decimal', 'float'].includes(type.kind) && /^-?\d+(?:\.\d+)?$/.test(value) && !line.compare;
  return bare ? value : (line.constant?.(value) ?? fillTemplate(line.write, dialect.literal(value)));
}
