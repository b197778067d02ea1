import { advise, type LogicalType, option, type Text } from '@rowferry/core/connector';
import { LITERAL, NESTED, STRING } from '../text/scanner.js';
import * as shape from './bounds.js';
import { DECIMAL_COMMA } from './numbers.js';
import type { Candidate, ColumnStatistics } from './statistics.js';
import type { Family, ValueFormat } from './value-format.js';

export const TEXT: LogicalType = { kind: 'text', holds: ['nul'] };

/** What a column is taken to be. */
export interface InferredColumn {
  readonly statistics: ColumnStatistics;
  /** The type to create. It leaves room for later rows. */
  readonly type: LogicalType;
  /** The format of its values, or of most of them if it is text. */
  readonly candidate?: Candidate;
  /** Why it cannot be read as values of a family without an option. */
  readonly doubt?: { readonly family: Family; readonly message: Text };
  /** Why it is text, where the user may not expect that. */
  readonly remark?: Text;
}

function numberType({ shapes, whole, scale, leastScale }: shape.TypeBounds): LogicalType {
  const digits = whole + scale;
  const holds = shapes & shape.NON_FINITE ? (['nan', 'infinity'] as const) : [];
  const likeFloats = shapes & (shape.SCIENTIFIC | shape.NON_FINITE) || (digits > 15 && scale > 6 && leastScale < scale);
  if (likeFloats && !(shapes & shape.BEYOND_DOUBLE)) return { kind: 'float', bits: 64, holds };
  if (!likeFloats && scale === 0 && !(shapes & shape.BEYOND_INT64)) return { kind: 'integer', bits: 64 };
  return { kind: 'decimal', precision: digits <= 15 ? 15 : Math.max(digits, 38), scale, holds };
}

function typeOf({ format: { family }, bounds }: Candidate): LogicalType {
  if (family === 'number') return numberType(bounds);
  if (family !== 'moment') return { kind: family };
  if (bounds.shapes === shape.DATE) return { kind: 'date' };
  if (bounds.shapes === shape.INSTANT) return { kind: 'timestamptz', precision: 6 };
  // No type holds moments with and without a zone.
  return bounds.shapes & shape.INSTANT ? TEXT : { kind: 'timestamp', precision: 6 };
}

/** Among formats that disagree, the one that the other columns show the file to use. */
function settle(
  statistics: ColumnStatistics,
  candidates: readonly Candidate[],
  proven: ReadonlySet<ValueFormat>,
): Candidate | undefined {
  const sure = candidates.filter(({ format }) => !format.doubtful);
  // A format without an option was asked for, as YYYYMMDD may be, and comes before reading the digits as a number.
  if (sure.length === 1 || !statistics.disputed || (sure[0] && !sure[0].format.chosenBy)) return sure[0];
  if (sure[0]?.format.family === 'number' && !statistics.dotMayGroup)
    // Without semicolons, 1.234 is what it seems to be. 1,234 may be a list.
    return statistics.disputed.text.includes(',') ? undefined : sure[0];
  const used = sure.filter(({ format }) => proven.has(format));
  return used.length === 1 ? used[0] : undefined;
}

/** For a column that a few cells keep from being numbers or dates. Digits with a leading zero are plainly meant so. */
function remarkOnMisfit({ name, misfit, misfits, fitting, flags }: ColumnStatistics): Text | undefined {
  if (!misfit || flags & LITERAL || /^\+?\d+$/.test(misfit.text)) return undefined;
  const found = `${misfit.where}: '${misfit.text}' makes ${name} a text column`;
  const asNull = { ...option('nullText', misfit.text), placeholder: `'${misfit.text}'` };
  if (/^(?:#?N\/?A|NULL|None|nan|\\N|-)$/i.test(misfit.text) && !(flags & STRING))
    return advise`${found}. If it stands for NULL, pass ${asNull}.`;
  if (misfits * 2 > fitting) return undefined;
  const rejects = { ...option('rejects', 'rejects.jsonl'), placeholder: 'FILE' };
  const advice = advise`give ${name} a type with ${option('cast')} and pass ${rejects}`;
  return advise`${found}. If it is a slip, a unit or a total, remove it, or ${advice}.`;
}

function doubtOn(name: string, found: string, candidates: readonly Candidate[]): InferredColumn['doubt'] {
  const choices = candidates.map(({ format }) => advise`${format.chosenBy}`).reduce((a, b) => advise`${a} or ${b}`);
  const advice = advise`Pass ${choices}, or ${option('cast', { [name]: 'text' })} to keep it as it is`;
  return {
    family: candidates[0].format.family,
    message: advise`${found} can be read in more than one way. ${advice}.`,
  };
}

function inferColumn(statistics: ColumnStatistics, proven: ReadonlySet<ValueFormat>): InferredColumn {
  const { name, flags, misfit } = statistics;
  if (flags & NESTED && statistics.typed) return { statistics, type: { kind: 'json' } };
  const candidates = statistics.fitting > 0 ? statistics.remaining() : [];
  if (candidates.length === 0) return { statistics, type: TEXT };
  const candidate = settle(statistics, candidates, proven);

  const example = statistics.disputed ?? statistics.unusual;
  const found = `${example?.where}: '${example?.text}' in ${name}`;
  const asText = { statistics, type: TEXT, candidate, doubt: candidate ? undefined : doubtOn(name, found, candidates) };

  if (misfit) return { ...asText, remark: remarkOnMisfit(statistics) };
  if (flags & STRING && statistics.blanks > 0) return asText;
  if (candidate?.format === DECIMAL_COMMA && !statistics.dotMayGroup)
    return { ...asText, remark: advise`${found} was kept as text. If it is a number, pass ${DECIMAL_COMMA.chosenBy}.` };
  return { ...asText, type: typeOf(candidate ?? candidates[0]) };
}

export function inferColumns(columns: readonly ColumnStatistics[]): InferredColumn[] {
  const proven = new Set<ValueFormat>();
  for (const statistics of columns) {
    const candidates = statistics.fitting > 0 && !statistics.misfit ? statistics.remaining() : [];
    const sure = candidates.filter(({ format }) => !format.doubtful);
    if (sure.length === 1) proven.add(sure[0].format);
  }
  return columns.map((statistics) => inferColumn(statistics, proven));
}
