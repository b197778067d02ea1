import type { Conversions } from '../contracts/index.js';
import { planColumn } from '../convert/column-plan.js';
import type { Cell, Column, LogicalType } from '../model/index.js';
import {
  decodeText,
  escapeCell,
  fitter,
  Misfit,
  meantType,
  NULL_CELL,
  plainDecimal,
  SPECIAL_VALUES,
  sameNativeType,
  unescapeCell,
} from '../model/index.js';

/** Gives the spelling that a cell shares with every equal value of the other side. */
export type Normalize = (text: string) => Cell;

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** JSON without its white space, its order of keys and the spelling of its strings and numbers. */
function parsedJson(text: string): string {
  // Numbers become marked strings, so that parsing rounds none.
  const marked = text.replace(JSON_TOKEN, (token) =>
    token[0] === '"' ? `"s${token.slice(1)}` : `"n${plainDecimal(token) ?? token}"`,
  );
  const print = (value: unknown): string => {
    if (typeof value === 'string') return value[0] === 'n' ? value.slice(1) : JSON.stringify(value.slice(1));
    if (Array.isArray(value)) return `[${value.map(print).join()}]`;
    if (typeof value !== 'object' || value === null) return String(value);
    const members = Object.entries(value).map(([key, member]) => `${print(key)}:${print(member)}`);
    return `{${members.sort().join()}}`;
  };
  return print(JSON.parse(marked));
}

function formatterFor(kind: LogicalType['kind'], parsed: boolean): ((text: string) => string) | undefined {
  if (kind === 'decimal') return (text) => plainDecimal(text) ?? text;
  if (kind === 'float') return (text) => String(Number(text));
  return kind === 'json' && parsed ? parsedJson : undefined;
}

/**
 * How each side of a column is to be respelled. Undefined for a side whose text will do. The source's values are
 * taken as a copy would store them, with its conversions.
 */
export function normalizersFor(
  source: Column,
  target: Column,
  cast: LogicalType | undefined,
  conversions: Conversions,
): [source: Normalize | undefined, target: Normalize | undefined] {
  const [from, to] = [source.type, target.type];
  const converts =
    cast !== undefined ||
    Boolean(from.holds?.length && (conversions.zeroDates || conversions.nonFinite || conversions.nul));
  const sameSpelling =
    from.kind === to.kind &&
    !source.portable === !target.portable &&
    (from.kind === 'decimal'
      ? from.scale !== undefined && from.scale === to.scale
      : from.kind !== 'float' && from.parsed === to.parsed);
  const twins = sameNativeType(source, target) && from.kind === to.kind && from.kind !== 'decimal';
  if (!converts && (sameSpelling || twins)) return [undefined, undefined];

  // Text that stands for a number or a date is compared as one, so that 1.50 in a file equals 1.5 in a table.
  const own = cast ?? meantType(source);
  const vague = meantType(target).kind === 'mixed' || (meantType(target).kind === 'text' && own.kind !== 'binary');
  const basis = vague ? own : meantType(target);
  const narrow = basis.kind === 'float' && !vague && own.kind !== 'float' ? basis.bits : undefined;
  const type: LogicalType = {
    kind: basis.kind,
    bits: basis.kind === 'float' ? narrow : undefined,
    holds: SPECIAL_VALUES,
  };
  const common: LogicalType =
    basis.kind === 'integer' ? { kind: 'integer', bits: 128 } : basis.kind === 'bits' ? basis : type;
  const tidy = formatterFor(common.kind, from.parsed !== undefined || to.parsed !== undefined) ?? ((text) => text);
  const settled = (text: string, fitted: Cell | Misfit): Cell =>
    fitted instanceof Misfit ? text : fitted && tidy(fitted);

  const plan = planColumn(source, { name: target.name, type: common, nullable: true }, cast, conversions, false);
  const fitTarget = fitter(to.kind, common);
  return [
    (text) =>
      settled(
        text,
        plan.fromText(text, () => {}),
      ),
    (text) => settled(text, fitTarget(text)),
  ];
}

export function normalizeText(text: Buffer, normalizers: readonly (Normalize | undefined)[]): Buffer {
  if (normalizers.every((normalize) => !normalize)) return text;
  const lines = decodeText(text).split('\n');
  for (let i = 0; i < lines.length - 1; i++) {
    const cells = lines[i].split('\t');
    for (let place = 0; place < cells.length; place++) {
      const normalize = normalizers[place];
      if (normalize && cells[place] !== NULL_CELL)
        cells[place] = escapeCell(normalize(unescapeCell(cells[place]) as string));
    }
    lines[i] = cells.join('\t');
  }
  return Buffer.from(lines.join('\n'));
}
