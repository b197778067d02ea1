import { advise, option, type Text } from '@rowferry/core/connector';
import { NULL, type Position, QUOTED, STRING } from '../text/scanner.js';
import { CsvScanner, type Punctuation } from './scanner.js';

export interface RowRules extends Punctuation {
  readonly width: number;
  /** A row may stop after this many cells, since the rest have no name. */
  readonly fewest: number;
  readonly nullText: string;
  /** Cells are quoted whatever they hold, so `""` says nothing of a column's type. */
  readonly quotesAll: boolean;
  /** A row of nothing but delimiters is a spreadsheet's blank row, and not a row of NULLs. */
  readonly skipsEmpty: boolean;
}

const QUOTE_IT = advise`. Quote a cell that holds the delimiter, or pass ${option('delimiter')}`;

/** The records of a CSV file that are rows, with their NULLs marked. */
export class CsvRows extends CsvScanner {
  private readonly nullBytes: Buffer;
  private emptyRows = 0;

  constructor(
    label: string,
    maxRecordBytes: number,
    start: Position,
    private readonly rules: RowRules,
  ) {
    super(label, maxRecordBytes, start, rules);
    this.nullBytes = Buffer.from(rules.nullText);
  }

  override next(): boolean {
    const { width, fewest } = this.rules;
    while (super.next()) {
      this.flaw = undefined;
      if (this.count === width && this.plain && this.nullBytes.length === 0 && width > 1) return true;
      if (this.isBlank()) continue;
      if (this.count > width || this.count < fewest) {
        const advice = this.count > width ? QUOTE_IT : '';
        this.flaw = advise`the row has ${this.count} ${this.count === 1 ? 'cell' : 'cells'}, and should have ${fewest}${advice}`;
      } else this.markNulls();
      return true;
    }
    return false;
  }

  override finish(): Text | undefined {
    if (this.emptyRows === 0) return undefined;
    const found = `${this.label} has ${this.emptyRows} empty ${this.emptyRows === 1 ? 'row' : 'rows'}`;
    return this.rules.skipsEmpty
      ? advise`${found}, left out as blank. To load such rows as NULLs, pass ${option('emptyRows', 'keep')}.`
      : advise`${found}, loaded as NULLs. To leave such rows out, pass ${option('emptyRows', 'skip')}.`;
  }

  private isBlank(): boolean {
    const { bytes, starts, ends, flags, count, rules } = this;
    // Ctrl-Z ends a file from DOS.
    if (count === 1 && ends[0] === this.limit && ends[0] - starts[0] === 1 && bytes[starts[0]] === 26) return true;
    if (count === 1 && rules.width > 1) return !(flags[0] & QUOTED) && this.text(0).trim() === '';
    for (let i = 0; i < count; i++) if (starts[i] !== ends[i] || (flags[i] !== 0 && !rules.quotesAll)) return false;
    if (count !== rules.width) return true;
    if (this.nullBytes.length > 0 && !rules.skipsEmpty) return false;
    this.emptyRows++;
    return rules.skipsEmpty;
  }

  private markNulls(): void {
    const { bytes, starts, ends, flags, nullBytes } = this;
    for (let i = 0; i < this.count; i++) {
      const length = ends[i] - starts[i];
      if (flags[i] & QUOTED) {
        if (length === 0 && !this.rules.quotesAll) flags[i] |= STRING;
      } else if (length === nullBytes.length) {
        let same = 0;
        while (same < length && bytes[starts[i] + same] === nullBytes[same]) same++;
        if (same < length) continue;
        flags[i] = NULL;
        this.plain = false;
      }
    }
  }
}
