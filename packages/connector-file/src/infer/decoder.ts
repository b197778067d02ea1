import { type Cell, type Column, type Kind, type LogicalType, plainDecimal, type Text } from '@rowferry/core/connector';
import { ESCAPED, LITERAL, NESTED, QUOTED, type Scanner, STRING } from '../text/scanner.js';
import { DATE } from './bounds.js';
import { type InferredColumn, TEXT } from './column.js';
import { booleanAt, type Family } from './value-format.js';

/** How the cells of one column become canonical text. */
export interface ColumnDecoder {
  readonly column: Column;
  /** For a cell that is not NULL. Left out where its text is right as it is. */
  readonly convert?: (scanner: Scanner, cell: number) => Cell;
  readonly doubt?: Text;
  readonly remark?: Text;
}

const FAMILIES: Partial<Record<Kind, Family>> = {
  integer: 'number',
  decimal: 'number',
  float: 'number',
  date: 'moment',
  timestamp: 'moment',
  timestamptz: 'moment',
  boolean: 'boolean',
  binary: 'binary',
};

const asJson = (scanner: Scanner, cell: number): string => scanner.json?.(cell) ?? scanner.text(cell);

/** A blank cell is NULL. One that `parse` does not know goes on, for the target to judge. */
function parsing(parse: (text: string) => string | undefined): NonNullable<ColumnDecoder['convert']> {
  return (scanner, cell) => {
    const text = scanner.text(cell).trim();
    return text === '' ? null : (parse(text) ?? text);
  };
}

/** A column as the type that it is taken to be. */
export function inferredDecoder({ statistics, type, candidate, doubt, remark }: InferredColumn): ColumnDecoder {
  const column = { name: statistics.name, type, nullable: true };
  if (type.kind === 'json') return { column, convert: asJson };
  if (type.kind === 'text') return { column, remark };
  if (!candidate) return { column, doubt: doubt?.message };
  const lacksClocks = type.kind === 'timestamp' && candidate.bounds.shapes & DATE;
  // A float keeps its exponent, and the sign of its zero.
  const canonical = statistics.canonical || (type.kind === 'float' && !statistics.unusual);
  if (canonical && statistics.blanks === 0 && !lacksClocks) return { column };
  const parse = (text: string): string | undefined => {
    const value = candidate.format.parse(text) ?? text;
    if (type.kind === 'timestamp' && value.length === 10) return `${value} 00:00:00`;
    if (type.kind !== 'decimal') return value;
    return /e/i.test(value) ? plainDecimal(value) : value.replace(/^-(?=[0.]+$)/, '');
  };
  const convert = parsing(parse);
  if (type.kind !== 'boolean') return { column, convert };
  return {
    column,
    convert: (scanner, cell) =>
      booleanAt(scanner.bytes, scanner.starts[cell], scanner.ends[cell]) ?? convert(scanner, cell),
  };
}

/** The least type that holds the values, so that a target which is no narrower need not check each. */
function narrowest({ type, candidate }: InferredColumn, target: LogicalType): LogicalType {
  if (!candidate || (type.kind !== 'integer' && type.kind !== 'decimal')) return type;
  const { whole, scale } = candidate.bounds;
  if (target.kind === 'decimal') return { ...type, kind: 'decimal', precision: whole + scale, scale };
  return { ...type, bits: whole <= 2 ? 8 : whole <= 4 ? 16 : whole <= 9 ? 32 : 64 };
}

/**
 * A column on its way into a known type. That type, and no longer the inferred one, says what a cell means.
 * `rows` is undefined where some are yet to be seen, so that no limit of the others can be relied on.
 */
export function decoderFor(
  inferred: InferredColumn,
  target: LogicalType | undefined,
  rows: number | undefined,
): ColumnDecoder {
  const { statistics, type, candidate, doubt } = inferred;
  const { name, flags } = statistics;
  const nullable = rows === undefined || statistics.cells < rows;
  const column = (as: LogicalType): Column => ({ name, type: as, nullable: nullable || statistics.blanks > 0 });
  if (!target) return { column: column(TEXT) };
  if (target.kind === 'mixed') return inferredDecoder(inferred);
  if (target.kind === 'text') {
    // Where an escape may hide a space at the end, that cannot be ruled out.
    const fixed = !statistics.endsInSpace && !(flags & ESCAPED);
    const text = rows === undefined ? TEXT : { ...TEXT, length: statistics.longest, fixed };
    return { column: { name, type: text, nullable }, remark: inferred.remark };
  }
  const fromJson = flags & (LITERAL | NESTED) || (flags & STRING && !(flags & QUOTED));
  if (target.kind === 'json' && fromJson) return { column: column({ kind: 'json' }), convert: asJson };

  const sameKind = target.kind === type.kind || (target.kind === 'decimal' && type.kind === 'integer');
  if (sameKind && !(target.kind === 'float' && target.bits === 32))
    return { ...inferredDecoder(inferred), column: column(rows === undefined ? type : narrowest(inferred, target)) };
  const family = FAMILIES[target.kind];
  if (family === 'binary') {
    if (candidate?.format.family !== 'binary' || statistics.misfit) return { column: column(TEXT) };
    return { column: column({ kind: 'binary' }), convert: parsing((text) => text) };
  }
  const own = candidate?.format;
  const fits = own?.family === family || (own?.family === 'boolean' && family === 'number');
  // No option says how numbers are spelled within JSON strings.
  const format = fits ? own : fromJson && family === 'number' ? undefined : statistics.only(family);
  const untouched =
    statistics.canonical && !statistics.misfit && statistics.blanks === 0 && (!format || format === own);
  return {
    column: column(TEXT),
    convert: untouched ? undefined : parsing((text) => format?.parse(text)),
    doubt: family === doubt?.family ? doubt?.message : undefined,
  };
}
