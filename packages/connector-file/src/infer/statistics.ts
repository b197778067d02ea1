import type { TextSettings } from '../text/options.js';
import { LITERAL, NESTED, type Scanner, STRING } from '../text/scanner.js';
import { DATE, DECIMAL, INSTANT, INTEGER, TIMESTAMP, TypeBounds } from './bounds.js';
import { COMMON_DATES, givenDates } from './dates.js';
import { DECIMAL_COMMA, DECIMAL_POINT } from './numbers.js';
import { BOOLEAN, booleanAt, type Family, HEX, type ValueFormat } from './value-format.js';

/** By how many the misfits must outnumber the other values before a column is no longer examined. */
const PATIENCE = 100;

export interface Candidate {
  readonly format: ValueFormat;
  readonly bounds: TypeBounds;
}

/** A cell, for messages. */
export interface Example {
  readonly text: string;
  readonly where: string;
}

export function formatsFor({ allText, decimalComma, dateFormat }: TextSettings): ValueFormat[] {
  if (allText) return [];
  const numbers =
    decimalComma === undefined ? [DECIMAL_POINT, DECIMAL_COMMA] : [decimalComma ? DECIMAL_COMMA : DECIMAL_POINT];
  return [...(dateFormat === undefined ? COMMON_DATES : [givenDates(dateFormat)]), ...numbers, BOOLEAN, HEX];
}

/** All that one column's cells show of its type. It starts with every format, and each cell rules some out. */
export class ColumnStatistics {
  /** Cells that are not NULL, and those of them that hold nothing or only spaces. */
  cells = 0;
  blanks = 0;
  /** In bytes. */
  longest = 0;
  endsInSpace = false;
  /** The flags of all cells together. */
  flags = 0;
  /** Every value is in canonical text as it stands. */
  canonical = true;
  /** The cells that fitted no format, for as long as they were not the many, and the first of them. */
  misfits = 0;
  misfit: Example | undefined;
  /** The first cell that the remaining formats read differently. */
  disputed: Example | undefined;
  /** The first cell that was not canonical. */
  unusual: Example | undefined;

  private candidates: Candidate[];
  private readonly plain = new TypeBounds();
  private undecided: boolean;

  constructor(
    readonly name: string,
    private readonly formats: readonly ValueFormat[],
    /** 1.234 may be a thousand and more. */
    readonly dotMayGroup: boolean,
    /** Eight digits may be a date. */
    private readonly digitsMayBeDate: boolean,
  ) {
    this.candidates = formats.map((format) => ({ format, bounds: new TypeBounds() }));
    this.undecided = formats.length > 0;
  }

  /** The values that fitted a format. None, once the column has proved to be just text. */
  get fitting(): number {
    return this.undecided ? this.cells - this.blanks - this.misfits : 0;
  }

  /** Later cells, in whatever order they are taken in, can only bear out what it shows now or change that plainly. */
  get steady(): boolean {
    return !this.undecided || (!this.misfit && !this.disputed);
  }

  get typed(): boolean {
    return this.formats.length > 0;
  }

  add(scanner: Scanner, cell: number): void {
    const { bytes } = scanner;
    const start = scanner.starts[cell];
    const end = scanner.ends[cell];
    const flags = scanner.flags[cell];
    this.cells++;
    this.flags |= flags;
    if (end - start > this.longest) this.longest = end - start;
    if (start === end) this.blanks++;
    else if (!this.undecided) this.endsInSpace ||= bytes[end - 1] === 32;
    else if (flags & STRING) this.addText(scanner, cell, flags);
    else if (this.digitsMayBeDate || !this.plain.addPlain(bytes, start, end, this.dotMayGroup)) {
      if (!this.addFamiliar(bytes, start, end)) this.addText(scanner, cell, flags);
    }
  }

  /** The formats that fit every value but the misfits, each with the bounds of them all. */
  remaining(): Candidate[] {
    const { shapes } = this.plain;
    return this.candidates
      .filter(({ format }) => {
        if (shapes & (INTEGER | DECIMAL) && format.family !== 'number') return false;
        if (shapes & (DATE | TIMESTAMP | INSTANT) && format.family !== 'moment') return false;
        return !(shapes & DECIMAL && format === DECIMAL_COMMA);
      })
      .map(({ format, bounds }) => ({ format, bounds: bounds.with(this.plain) }));
  }

  /** The format of a family, if the options leave just one. */
  only(family: Family | undefined): ValueFormat | undefined {
    const formats = this.formats.filter((format) => format.family === family);
    return formats.length === 1 ? formats[0] : undefined;
  }

  /** Does what `addText` would, on bytes, for one more boolean or number in a column that earlier cells have shown to be such. */
  private addFamiliar(bytes: Buffer, start: number, end: number): boolean {
    const { candidates } = this;
    const [{ format, bounds }] = candidates;
    if (candidates.length === 1 && format === BOOLEAN) return booleanAt(bytes, start, end) !== undefined;
    if (format !== DECIMAL_POINT || candidates.length > 2) return false;
    if (candidates.length === 1) return bounds.addLongNumber(bytes, start, end, true);
    const other = candidates[1];
    if (other.format !== DECIMAL_COMMA) return false;
    return bounds.addLongNumber(bytes, start, end, false) && other.bounds.addLongNumber(bytes, start, end, false);
  }

  private addText(scanner: Scanner, cell: number, flags: number): void {
    const written = scanner.text(cell);
    const text = written.trim();
    this.endsInSpace ||= written.endsWith(' ');
    if (text === '') {
      this.blanks++;
      this.canonical = false;
      return;
    }
    const example = (): Example => ({ text: text.slice(0, 60), where: `${scanner.label}, line ${scanner.recordLine}` });
    const values = this.candidates.map(({ format }) => read(format, text, flags));
    const first = values.find((value) => value !== undefined);
    if (first === undefined) {
      this.misfit ??= example();
      this.undecided = ++this.misfits < this.fitting + PATIENCE;
      return;
    }
    if (values.includes(undefined)) this.candidates = this.candidates.filter((_, i) => values[i] !== undefined);
    let kept = 0;
    for (const value of values) {
      if (value === undefined) continue;
      const { format, bounds } = this.candidates[kept++];
      bounds.add(format.family, value);
      if (value !== first) this.disputed ??= example();
      if (value !== written) this.unusual ??= example();
      // A decimal is canonical without an exponent, and zero without a sign.
      if (value !== written || (format.family === 'number' && /e|^-[0.]+$/i.test(value))) this.canonical = false;
    }
  }
}

/** JSON tells numbers from strings itself. A string is a date only in a format that was given. */
function read(format: ValueFormat, text: string, flags: number): string | undefined {
  const { family } = format;
  if (flags & NESTED) return undefined;
  if (flags & STRING)
    return family === 'binary' || (family === 'moment' && !format.chosenBy) ? format.parse(text) : undefined;
  if (flags & LITERAL && family === 'number') return /^[-\d][\d.]*(?:e[-+]?\d{1,3})?$/i.test(text) ? text : undefined;
  return flags & LITERAL && family !== 'boolean' ? undefined : format.parse(text);
}
