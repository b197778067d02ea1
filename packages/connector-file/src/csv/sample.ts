import { advise, isRowferryError, option, RowferryError } from '@rowferry/core/connector';
import { type Position, QUOTED } from '../text/scanner.js';
import type { TextFile } from '../text/text-file.js';
import type { CsvSettings } from './options.js';
import { CsvScanner } from './scanner.js';

export interface SampleRecord {
  readonly cells: readonly string[];
  /** The cells that hold more than spaces. */
  readonly filled: readonly string[];
  /** Some of a long cell is left out. */
  readonly cut: boolean;
  readonly allQuoted: boolean;
  readonly carriageReturn: boolean;
  readonly start: Position;
  readonly end: Position;
}

/** The top of a file, as it reads with one delimiter. */
export interface Sample {
  readonly delimiter: string;
  readonly titles: readonly SampleRecord[];
  /** From the header on, without the blank ones. */
  readonly records: readonly SampleRecord[];
  /** What ended the sample early. */
  readonly error: unknown;
}

const DELIMITERS = [',', ';', '\t', '|'];

const RECORDS = 50;
const BYTES = 1 << 20;
/** Below the first record, only this much of a cell is kept, and a record with a longer one is no header. */
const CELL_BYTES = 1 << 16;

export const looksNumeric = (cell: string): boolean => /^[-+\d.,:/ ]+$/.test(cell) && /\d/.test(cell);

/** How many of the records are a title: short lines above a record that looks like the header of those below it. */
function countTitles(records: readonly SampleRecord[]): number {
  const widest = Math.max(...records.map(({ filled }) => filled.length));
  for (const [i, record] of records.slice(0, 10).entries()) {
    const [below, above] = [records[i + 1], records[i - 1]];
    const names = record.filled.length > 1 && record.filled.length * 2 > widest;
    const apart = above !== undefined && above.end.line < record.start.line;
    const titles = records.slice(0, i);
    const short = ({ cells, filled }: SampleRecord): boolean =>
      filled.length === 1 ? cells[0] === filled[0] : apart && filled.length < record.filled.length;
    if (!names || !titles.every(short) || (below && below.cells.length !== record.cells.length)) continue;
    const header =
      !record.cut && !record.filled.some(looksNumeric) && new Set(record.filled).size === record.filled.length;
    if (i === 0 || header) return i;
  }
  return 0;
}

async function sample(file: TextFile, start: Position, delimiter: string, settings: CsvSettings): Promise<Sample> {
  const scanner = new CsvScanner(file.input.label, settings.maxRecordBytes, start, { delimiter });
  const records: SampleRecord[] = [];
  let error: unknown;
  let position = start;
  const enough = (): boolean =>
    records.length >= RECORDS || (records.length > 2 && position.offset - start.offset > BYTES);
  try {
    for await (const _ of scanner.feed(file.from(start.offset))) {
      while (!enough() && scanner.next()) {
        const { bytes, starts, ends } = scanner;
        const isLong = (i: number): boolean => records.length > 0 && ends[i] - starts[i] > CELL_BYTES;
        const cells = Array.from({ length: scanner.count }, (_, i) =>
          isLong(i) ? bytes.toString('utf8', starts[i], starts[i] + CELL_BYTES) : scanner.text(i),
        );
        const cut = cells.some((_, i) => isLong(i));
        const filled = cells.filter((cell) => cell.trim() !== '');
        const allQuoted = cells.every((_, i) => scanner.flags[i] & QUOTED);
        const carriageReturn = bytes.subarray(Math.max(0, scanner.at - 2), scanner.at).includes(13);
        const end = scanner.position;
        if (filled.length > 0 || (!settings.header && (cells.length > 1 || allQuoted)))
          records.push({ cells, filled, cut, allQuoted, carriageReturn, start: position, end });
        position = end;
      }
      if (enough()) break;
    }
  } catch (caught) {
    if (!isRowferryError(caught, 'format')) throw caught;
    error = caught;
  }
  const titles = records.splice(0, settings.header && settings.skipLines === 0 ? countTitles(records) : 0);
  return { delimiter, titles, records, error };
}

/** How well a delimiter makes a table of the sample. Zero if it does not split the header. */
function score({ records, titles, error }: Sample): number {
  const width = records[0]?.cells.length ?? 0;
  if (width < 2) return 0;
  const even = records.filter(({ cells }) => cells.length === width).length;
  return even / (records.length + (error ? 1 : 0)) - titles.length / 1000;
}

/** The sample under the delimiter that is given, or else under the one that fits best. */
export async function bestSample(file: TextFile, start: Position, settings: CsvSettings): Promise<Sample> {
  const { delimiter: given, usual } = settings;
  const samples = [await sample(file, start, given ?? usual, settings)];
  // Commas in the cells of a TSV file are no reason for doubt, unless its header has no tab at all.
  if (given !== undefined || (usual === '\t' && (score(samples[0]) > 0 || !settings.header))) return samples[0];
  for (const delimiter of DELIMITERS)
    if (delimiter !== usual) samples.push(await sample(file, start, delimiter, settings));
  const [best, second] = samples.toSorted((a, b) => score(b) - score(a));
  if (second && score(best) > 0 && score(best) === score(second)) {
    const [one, other] = [best, second].map(({ delimiter }) => delimiter.replace('\t', '\\t'));
    const problem = `${file.input.label} splits into columns as well by '${one}' as by '${other}'`;
    const advice = advise`Pass ${option('delimiter', one)} or ${option('delimiter', other)}`;
    throw new RowferryError('format', advise`${problem}. ${advice}.`);
  }
  return best;
}
